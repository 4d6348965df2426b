//! A tree of XML elements, written with quick-xml.

use anyhow::Result;
use quick_xml::Writer;
use quick_xml::events::{BytesDecl, Event};

pub struct Element {
    name: &'static str,
    attributes: Vec<(&'static str, String)>,
    children: Vec<Element>,
}

impl Element {
    pub fn new(name: &'static str) -> Self {
        Self { name, attributes: Vec::new(), children: Vec::new() }
    }

    pub fn with(self, key: &'static str, value: impl ToString) -> Self {
        self.maybe(key, Some(value))
    }

    pub fn maybe(mut self, key: &'static str, value: Option<impl ToString>) -> Self {
        self.attributes.extend(value.map(|value| (key, value.to_string())));
        self
    }

    pub fn holding(mut self, children: impl IntoIterator<Item = Self>) -> Self {
        self.children.extend(children);
        self
    }

    /// The document with this element as its root.
    pub fn document(&self) -> Result<String> {
        let mut writer = Writer::new_with_indent(Vec::new(), b' ', 2);
        writer.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        self.write(&mut writer)?;
        Ok(String::from_utf8(writer.into_inner())? + "\n")
    }

    fn write(&self, writer: &mut Writer<Vec<u8>>) -> std::io::Result<()> {
        let attributes = self.attributes.iter().map(|(key, value)| (*key, value.as_str()));
        let element = writer.create_element(self.name).with_attributes(attributes);
        if self.children.is_empty() {
            return element.write_empty().map(drop);
        }
        element.write_inner_content(|writer| self.children.iter().try_for_each(|child| child.write(writer))).map(drop)
    }
}
