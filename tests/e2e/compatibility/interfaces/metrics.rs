//! Every metric of the release is still served, with its type and its labels.

use super::contract::Contract;

/// Reads a page in Prometheus's text format.
pub fn contract(page: &str) -> Contract {
    let mut contract = Contract::default();
    for line in page.lines() {
        if let Some((name, kind)) = line.strip_prefix("# TYPE ").and_then(|rest| rest.split_once(' ')) {
            contract.guarantee(name, format!("is a {kind}"));
        } else if !line.starts_with('#') {
            let (series, _value) = line.rsplit_once(' ').unwrap();
            let (name, labels) = series.split_once('{').unwrap_or((series, ""));
            contract.guarantee(name, "has a sample");
            for label in labels.trim_end_matches('}').split_terminator(',') {
                contract.guarantee(name, format!("has the label {label}"));
            }
        }
    }
    contract
}

#[test]
fn the_comparison_finds_a_removal_a_changed_type_and_a_renamed_label() {
    let page = "# TYPE triangles gauge\ntriangles{screen=\"main\"} 7\n";
    let changes = |later: &str| contract(page).breaking_changes(&contract(later));
    assert_eq!(changes("").len(), 3);
    assert_eq!(changes(&page.replace("gauge", "counter")), ["triangles no longer is a gauge"]);
    assert_eq!(changes(&page.replace("screen", "view")), ["triangles no longer has the label screen=\"main\""]);
    assert!(changes(&(page.replace('7', "8") + "# TYPE draws gauge\ndraws 1\n")).is_empty());
}
