//! Parses a crate into its modules and the paths that each of them imports. Test-only code is left out.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use proc_macro2::{TokenStream, TokenTree};
use syn::visit::{self, Visit};
use syn::{Attribute, ImplItem, Item, ItemMod, ItemUse, UseTree, Visibility};

/// The segments of a path, such as `["crate", "camera", "Pose"]`.
pub type Segments = Vec<String>;

/// The paths that one module names, as they are written in it.
#[derive(Default)]
struct Module {
    imports: Vec<Segments>,
    /// What each name that the module exports with `pub use` stands for.
    reexports: BTreeMap<String, Segments>,
}

/// All modules of a crate, by their paths from `crate`.
#[derive(Default)]
pub struct ModuleTree {
    modules: BTreeMap<Segments, Module>,
}

/// A use of one module by another.
pub struct Import {
    pub from: Segments,
    /// The module that defines the item, which is found by following `pub use`.
    pub to: Segments,
    /// The path as it is written.
    pub path: Segments,
}

impl ModuleTree {
    /// Parses the crate with this root file.
    pub fn parse(root_file: &Path) -> Self {
        let mut tree = Self::default();
        tree.add_module(vec!["crate".into()], &parse_file(root_file), root_file.parent().unwrap());
        tree
    }

    /// Adds a module and its descendants. The files of its children lie in `folder`.
    fn add_module(&mut self, path: Segments, items: &[Item], folder: &Path) {
        let has_children = items.iter().any(|item| matches!(item, Item::Mod(child) if !is_test_only(&child.attrs)));
        let mut collector = PathCollector { module: Module::default(), has_children };
        for item in items {
            match item {
                Item::Mod(child) if !is_test_only(&child.attrs) => self.add_child(&path, child, folder),
                _ => collector.visit_item(item),
            }
        }
        self.modules.insert(path, collector.module);
    }

    fn add_child(&mut self, parent: &[String], child: &ItemMod, parent_folder: &Path) {
        let name = child.ident.to_string();
        let folder = parent_folder.join(name.trim_start_matches("r#"));
        let path = [parent, &[name]].concat();
        match &child.content {
            Some((_, items)) => self.add_module(path, items, &folder),
            None if folder.join("mod.rs").exists() => {
                self.add_module(path, &parse_file(&folder.join("mod.rs")), &folder)
            }
            None => self.add_module(path, &parse_file(&folder.with_extension("rs")), &folder),
        }
    }

    /// Lists every use of a module by another module of the same crate.
    pub fn imports(&self) -> Vec<Import> {
        let mut imports = Vec::new();
        for (from, module) in &self.modules {
            for path in &module.imports {
                if let Some(to) = self.resolve(from, path).filter(|to| to != from) {
                    imports.push(Import { from: from.clone(), to, path: path.clone() });
                }
            }
        }
        imports
    }

    /// Returns the module that defines what `path` names in the module `scope`, or `None` if it is not of this crate.
    fn resolve(&self, scope: &[String], path: &[String]) -> Option<Segments> {
        let mut module = scope.to_vec();
        for (index, segment) in path.iter().enumerate() {
            match segment.as_str() {
                "crate" => module.truncate(1),
                "super" => module.truncate(module.len() - 1),
                "self" => {}
                _ if self.has_child(&module, segment) => module.push(segment.clone()),
                _ if index == 0 => return None,
                _ => {
                    return match self.modules[&module].reexports.get(segment) {
                        Some(target) => self.resolve(&module, &[target, &path[index + 1..]].concat()),
                        None => Some(module),
                    };
                }
            }
        }
        Some(module)
    }

    fn has_child(&self, module: &[String], name: &str) -> bool {
        self.modules.contains_key(&[module, &[name.into()]].concat())
    }
}

fn parse_file(file: &Path) -> Vec<Item> {
    let text = fs::read_to_string(file).unwrap_or_else(|cause| panic!("{}: {cause}", file.display()));
    syn::parse_file(&text).unwrap_or_else(|cause| panic!("{}: {cause}", file.display())).items
}

fn is_test_only(attributes: &[Attribute]) -> bool {
    attributes.iter().any(|attribute| {
        let is_cfg_test = attribute.path().is_ident("cfg")
            && attribute.parse_args::<syn::Ident>().is_ok_and(|condition| condition == "test");
        is_cfg_test || attribute.path().is_ident("test")
    })
}

/// Collects the paths in the items of one module.
struct PathCollector {
    module: Module,
    /// In a module with children, such as a `mod.rs`, a `pub use` only passes a name on and is no import.
    has_children: bool,
}

impl PathCollector {
    fn add_use_tree(&mut self, prefix: &[String], tree: &UseTree, visibility: &Visibility) {
        let extended = |ident: &syn::Ident| [prefix, &[ident.to_string()]].concat();
        match tree {
            UseTree::Path(path) => self.add_use_tree(&extended(&path.ident), &path.tree, visibility),
            UseTree::Name(name) => self.add_use(name.ident.to_string(), extended(&name.ident), visibility),
            UseTree::Rename(rename) => self.add_use(rename.rename.to_string(), extended(&rename.ident), visibility),
            UseTree::Glob(_) => self.add_use("*".into(), prefix.to_vec(), visibility),
            UseTree::Group(group) => {
                for tree in &group.items {
                    self.add_use_tree(prefix, tree, visibility);
                }
            }
        }
    }

    fn add_use(&mut self, name: String, path: Segments, visibility: &Visibility) {
        if self.has_children && !matches!(visibility, Visibility::Inherited) {
            self.module.reexports.insert(name, path);
        } else {
            self.module.imports.push(path);
        }
    }

    /// A path of one segment names a local variable or an item that is in scope already, so it is no import.
    fn add_path(&mut self, path: Segments) {
        if path.len() > 1 {
            self.module.imports.push(path);
        }
    }

    /// Finds the paths in a macro's arguments, which syn leaves as tokens.
    fn add_paths_in_tokens(&mut self, tokens: TokenStream) {
        let mut path = Segments::new();
        let mut colons = 0;
        for token in tokens {
            if matches!(&token, TokenTree::Punct(mark) if mark.as_char() == ':') {
                colons += 1;
                continue;
            }
            if colons != 2 {
                self.add_path(std::mem::take(&mut path));
            }
            colons = 0;
            match token {
                TokenTree::Ident(ident) => path.push(ident.to_string()),
                TokenTree::Group(group) => self.add_paths_in_tokens(group.stream()),
                TokenTree::Punct(_) | TokenTree::Literal(_) => {}
            }
        }
        self.add_path(path);
    }
}

impl Visit<'_> for PathCollector {
    fn visit_item(&mut self, item: &Item) {
        let attributes: &[Attribute] = match item {
            Item::Const(item) => &item.attrs,
            Item::Enum(item) => &item.attrs,
            Item::Fn(item) => &item.attrs,
            Item::Impl(item) => &item.attrs,
            Item::Macro(item) => &item.attrs,
            Item::Mod(item) => &item.attrs,
            Item::Static(item) => &item.attrs,
            Item::Struct(item) => &item.attrs,
            Item::Trait(item) => &item.attrs,
            Item::Type(item) => &item.attrs,
            Item::Use(item) => &item.attrs,
            _ => &[],
        };
        if !is_test_only(attributes) {
            visit::visit_item(self, item);
        }
    }

    fn visit_impl_item(&mut self, item: &ImplItem) {
        if !matches!(item, ImplItem::Fn(method) if is_test_only(&method.attrs)) {
            visit::visit_impl_item(self, item);
        }
    }

    fn visit_item_use(&mut self, item: &ItemUse) {
        self.add_use_tree(&[], &item.tree, &item.vis);
    }

    fn visit_path(&mut self, path: &syn::Path) {
        self.add_path(path.segments.iter().map(|segment| segment.ident.to_string()).collect());
        visit::visit_path(self, path);
    }

    fn visit_macro(&mut self, invocation: &syn::Macro) {
        self.visit_path(&invocation.path);
        self.add_paths_in_tokens(invocation.tokens.clone());
    }

    /// The path in `pub(in path)` is no import.
    fn visit_visibility(&mut self, _: &Visibility) {}
}
