//! A wall's file as a tree of settings, whether it is JSON or XML. The tree records which settings have been read, so
//! that all the others can be named as left out.

use std::cell::Cell;
use std::collections::{BTreeMap, BTreeSet};

use glam::{DVec2, DVec3};
use roxmltree::Node;
use serde_json::Value;

/// A key of a JSON object, or an XML element or attribute. Each item of a JSON array is a setting with the array's name.
///
/// Names are matched in any letter case. A setting counts as read once a lookup has returned it, but those within it
/// do not.
pub struct Setting {
    pub name: String,
    value: Option<String>,
    children: Vec<Setting>,
    is_read: Cell<bool>,
}

impl Setting {
    fn new(name: &str, value: Option<&str>, children: Vec<Self>) -> Self {
        let value = value.map(str::trim).filter(|value| !value.is_empty()).map(Into::into);
        Self { name: name.into(), value, children, is_read: Cell::new(false) }
    }

    /// Converts a JSON value. A key whose value is null counts as absent.
    pub fn from_json(name: &str, value: &Value) -> Self {
        match value {
            Value::Object(entries) => {
                let mut children = Vec::new();
                for (key, value) in entries {
                    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
                    children.extend(items.iter().filter(|item| !item.is_null()).map(|item| Self::from_json(key, item)));
                }
                Self::new(name, None, children)
            }
            Value::String(text) => Self::new(name, Some(text), Vec::new()),
            other => Self::new(name, Some(&other.to_string()), Vec::new()),
        }
    }

    /// Converts an XML element. Attributes with a namespace, such as the location of a schema, are no settings.
    pub fn from_xml(element: Node) -> Self {
        let attributes = element.attributes().filter(|attribute| attribute.namespace().is_none());
        let mut children: Vec<Self> =
            attributes.map(|attribute| Self::new(attribute.name(), Some(attribute.value()), Vec::new())).collect();
        children.extend(element.children().filter(Node::is_element).map(Self::from_xml));
        let text: String = element.children().filter(Node::is_text).filter_map(|node| node.text()).collect();
        Self::new(element.tag_name().name(), Some(&text), children)
    }

    pub fn has_name(&self, name: &str) -> bool {
        self.name.eq_ignore_ascii_case(name)
    }

    /// Returns the settings directly within this one that have any of the names. Each is read as it is reached.
    pub fn list<'a>(&'a self, names: &[&str]) -> impl Iterator<Item = &'a Self> {
        let named = self.children.iter().filter(|child| names.iter().any(|name| child.has_name(name)));
        named.inspect(|child| child.is_read.set(true))
    }

    /// Returns the first setting called `name` directly within this one.
    pub fn get(&self, name: &str) -> Option<&Self> {
        self.list(&[name]).next()
    }

    /// Returns the first setting directly within this one whose name `accepts` accepts.
    pub fn get_where(&self, accepts: impl Fn(&str) -> bool) -> Option<&Self> {
        self.children.iter().find(|child| accepts(&child.name)).inspect(|child| child.is_read.set(true))
    }

    /// Returns the settings called `name` at any depth that have others within them, without reading them.
    pub fn find_all(&self, name: &str) -> Vec<&Self> {
        let mut found = Vec::new();
        let mut pending = vec![self];
        while let Some(setting) = pending.pop() {
            if setting.has_name(name) && !setting.children.is_empty() {
                found.push(setting);
            }
            pending.extend(setting.children.iter().rev());
        }
        found
    }

    /// Returns this setting's own value. Empty text counts as none.
    pub fn value(&self) -> Option<&str> {
        self.value.as_deref()
    }

    /// Returns the value of a setting within this one, without reading it.
    pub fn peek(&self, name: &str) -> Option<&str> {
        self.children.iter().find(|child| child.has_name(name))?.value()
    }

    pub fn text(&self, name: &str) -> Option<&str> {
        self.get(name)?.value()
    }

    /// Returns a finite number, which may be given as text and may have a decimal comma.
    pub fn number(&self, name: &str) -> Result<Option<f64>, String> {
        let Some(text) = self.text(name) else { return Ok(None) };
        match text.replace(',', ".").parse::<f64>() {
            Ok(number) if number.is_finite() => Ok(Some(number)),
            _ => Err(format!("the {name} of its {} is {text:?}; give a number", self.name)),
        }
    }

    pub fn required_number(&self, name: &str) -> Result<f64, String> {
        self.number(name)?.ok_or_else(|| format!("its {} has no {name}; add it", self.name))
    }

    pub fn flag(&self, name: &str) -> Result<Option<bool>, String> {
        let Some(text) = self.text(name) else { return Ok(None) };
        match text.to_lowercase().as_str() {
            "true" | "1" => Ok(Some(true)),
            "false" | "0" => Ok(Some(false)),
            _ => Err(format!("the {name} of its {} is {text:?}; give true or false", self.name)),
        }
    }

    /// Returns the x and y of a setting within this one.
    pub fn vec2(&self, name: &str) -> Result<Option<DVec2>, String> {
        self.get(name).map(Self::as_vec2).transpose()
    }

    /// Returns the x, y and z of a setting within this one.
    pub fn vec3(&self, name: &str) -> Result<Option<DVec3>, String> {
        self.get(name).map(Self::as_vec3).transpose()
    }

    fn as_vec2(&self) -> Result<DVec2, String> {
        Ok(DVec2::new(self.required_number("x")?, self.required_number("y")?))
    }

    pub fn as_vec3(&self) -> Result<DVec3, String> {
        Ok(self.as_vec2()?.extend(self.required_number("z")?))
    }

    /// Counts this setting as read with all that is in it, because a note of its own covers it.
    pub fn dismiss(&self) {
        self.is_read.set(true);
        for child in &self.children {
            child.dismiss();
        }
    }

    /// Dismisses the settings with these names, which only describe the file or what was read of it.
    pub fn dismiss_each(&self, names: &[&str]) {
        for child in self.list(names) {
            child.dismiss();
        }
    }

    /// Returns a message for each setting within this one that was not read. Those at the same path share one.
    pub fn left_out_notes(&self) -> Vec<String> {
        let mut left_out = BTreeMap::new();
        self.collect_left_out("", &mut left_out);
        let to_note = |(path, inner_paths): (String, BTreeSet<String>)| {
            if inner_paths.is_empty() {
                return format!("{path} is not carried over");
            }
            format!("{path} is not carried over, with its {}", Vec::from_iter(inner_paths).join(", "))
        };
        left_out.into_iter().map(to_note).collect()
    }

    fn is_partly_read(&self) -> bool {
        self.is_read.get() || self.children.iter().any(Self::is_partly_read)
    }

    /// Adds the path of each outermost setting that was not read, with the paths of the values within it. If others of
    /// its name were read, it is told apart by its number among them.
    fn collect_left_out(&self, prefix: &str, left_out: &mut BTreeMap<String, BTreeSet<String>>) {
        let read_names: BTreeSet<&str> =
            self.children.iter().filter(|child| child.is_partly_read()).map(|child| child.name.as_str()).collect();
        let mut counts = BTreeMap::new();
        for child in &self.children {
            let name = child.name.as_str();
            let number = counts.entry(name).and_modify(|count| *count += 1).or_insert(1);
            if child.is_partly_read() {
                child.collect_left_out(&format!("{prefix}{name}."), left_out);
            } else {
                let ordinal = if read_names.contains(name) { format!(" number {number}") } else { String::new() };
                child.collect_value_paths("", left_out.entry(format!("{prefix}{name}{ordinal}")).or_default());
            }
        }
    }

    fn collect_value_paths(&self, prefix: &str, paths: &mut BTreeSet<String>) {
        for child in &self.children {
            if child.children.is_empty() {
                paths.insert(format!("{prefix}{}", child.name));
            } else {
                child.collect_value_paths(&format!("{prefix}{}.", child.name), paths);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_was_not_read_is_named_by_its_path() {
        let json = serde_json::json!({
            "Users": [{ "pos": { "x": 1, "y": "2,5", "q": false } }, { "name": "b" }],
            "future": { "a": { "b": 1 }, "c": [1, 2] },
            "nothing": null,
        });
        let root = Setting::from_json("file", &json);
        assert_eq!(root.get("users").unwrap().vec2("pos"), Ok(Some(DVec2::new(1.0, 2.5))));
        let expected = [
            "Users number 2 is not carried over, with its name",
            "Users.pos.q is not carried over",
            "future is not carried over, with its a.b, c",
        ];
        assert_eq!(root.left_out_notes(), expected);
    }
}
