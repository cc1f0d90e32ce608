//! No module imports one that imports it.
//!
//! Each module is checked together with its children. There a child stands for itself and all of its descendants, so
//! two folders form a cycle even if no two of their files do.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use terrain_tests::harness::sandbox::Sandbox;

use super::module_tree::{Import, ModuleTree};
use super::workspace;

/// An import as an edge between two siblings, or between a parent and its child.
struct Edge<'a> {
    from: &'a [String],
    to: &'a [String],
    import: &'a Import,
}

/// Sorts the imports into one graph for each parent module.
fn graphs(imports: &[Import]) -> BTreeMap<&[String], Vec<Edge<'_>>> {
    let mut graphs: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for import in imports {
        let parent_depth = import.from.iter().zip(&import.to).take_while(|(from, to)| from == to).count();
        let from = &import.from[..import.from.len().min(parent_depth + 1)];
        let to = &import.to[..import.to.len().min(parent_depth + 1)];
        graphs.entry(&import.from[..parent_depth]).or_default().push(Edge { from, to, import });
    }
    graphs
}

fn is_on_cycle(edge: &Edge, graph: &[Edge]) -> bool {
    let mut reached = BTreeSet::new();
    let mut pending = vec![edge.to];
    while let Some(module) = pending.pop() {
        if reached.insert(module) {
            pending.extend(graph.iter().filter(|next| next.from == module).map(|next| next.to));
        }
    }
    reached.contains(edge.from)
}

/// Describes each import of a crate that lies on a cycle.
fn cyclic_imports(root_file: &Path) -> BTreeSet<String> {
    let imports = ModuleTree::parse(root_file).imports();
    let mut found = BTreeSet::new();
    for graph in graphs(&imports).values() {
        for edge in graph.iter().filter(|edge| is_on_cycle(edge, graph)) {
            let [from, to, importer, path] =
                [edge.from, edge.to, &edge.import.from, &edge.import.path].map(|segments| segments.join("::"));
            found.insert(format!("{from} -> {to}: {importer} names {path}"));
        }
    }
    found
}

#[test]
fn no_module_imports_one_that_imports_it() {
    let mut report = String::new();
    for root_file in workspace::members().into_iter().flat_map(|member| member.crate_roots) {
        let found = Vec::from_iter(cyclic_imports(&root_file));
        if !found.is_empty() {
            report += &format!("\n{}\n  {}", root_file.display(), found.join("\n  "));
        }
    }
    assert!(report.is_empty(), "these imports lie on a cycle:{report}");
}

fn count_cyclic_imports(source: &str) -> usize {
    let sandbox = Sandbox::default();
    sandbox.write("lib.rs", source);
    cyclic_imports(&sandbox.path("lib.rs")).len()
}

#[test]
fn the_check_finds_a_cycle_between_folders_and_names_its_imports() {
    let sandbox = Sandbox::default();
    sandbox.write("lib.rs", "mod a; mod b; mod c; mod bystander;");
    sandbox.write("a/mod.rs", "mod one; mod two;");
    sandbox.write("a/one.rs", "use crate::b::B;");
    sandbox.write("a/two.rs", "pub struct A;");
    sandbox.write("b.rs", "use super::{c::C};");
    sandbox.write("c.rs", "fn make() -> crate::a::two::A {}");
    sandbox.write("bystander.rs", "use crate::b::B;");
    let expected = [
        "crate::a -> crate::b: crate::a::one names crate::b::B",
        "crate::b -> crate::c: crate::b names super::c::C",
        "crate::c -> crate::a: crate::c names crate::a::two::A",
    ];
    assert_eq!(Vec::from_iter(cyclic_imports(&sandbox.path("lib.rs"))), expected);
}

#[test]
fn the_check_finds_cycles_through_parents_reexports_globs_and_macros() {
    for source in [
        "use a::A; struct Root; mod a { use super::Root; }",
        "pub use a::A as Alias; mod a { use crate::b::B; } mod b { use crate::Alias; }",
        "mod a { pub use crate::b::B; } mod b { use crate::a::*; }",
        "mod a { use crate::b; } mod b { fn f() { assert!(Thing { field: crate::a::g() }.ok); } }",
    ] {
        assert_eq!(count_cyclic_imports(source), 2, "{source}");
    }
}

#[test]
fn the_check_passes_over_reexports_test_code_and_other_crates() {
    for source in [
        "pub use a::A; struct Root; mod a { use super::Root; }",
        "use b::B; pub use a::A; mod a {} mod b { use crate::A; }",
        "mod a { use crate::b::B; } mod b { #[cfg(test)] mod tests { use crate::a::A; } }",
        "mod a { use crate::b::B; } mod b { impl B { #[cfg(test)] fn f(_: crate::a::A) {} } }",
        "mod a { use crate::b::B; } mod b { use other::a::A; }",
    ] {
        assert_eq!(count_cyclic_imports(source), 0, "{source}");
    }
}
