//! `vk.xml`, reduced to the Vulkan API proper, with aliases resolved and every type numbered.

use std::collections::{BTreeMap, BTreeSet, HashMap};

use anyhow::{Context, Result};
use roxmltree::Node;

use super::member::{Member, Type};

pub type Xml<'a> = Node<'a, 'a>;
/// Indices into [`Registry::providers`]; any one of them is enough.
pub type Providers = BTreeSet<usize>;

#[derive(Default)]
pub struct Registry<'a> {
    root: Option<Xml<'a>>,
    /// The core versions in order, then the extensions.
    pub providers: Vec<Xml<'a>>,
    pub provided_by: HashMap<&'a str, Providers>,
    pub aliases: BTreeMap<&'a str, &'a str>,
    pub types: HashMap<&'a str, Type>,
    pub constants: Vec<Xml<'a>>,
    pub handles: Vec<Xml<'a>>,
    pub enums: Vec<Enum<'a>>,
    /// Structs and unions, then the parameter list of each command.
    pub structs: Vec<Struct<'a>>,
    /// In the order of the ledger, aliases included.
    pub commands: Vec<Command<'a>>,
}

pub struct Enum<'a> {
    /// `VkFormat`, or for flags `VkImageUsageFlags`.
    pub name: &'a str,
    /// The `<enums>` block that holds the values.
    pub group: &'a str,
    pub is_flags: bool,
    pub is_wide: bool,
    pub values: Vec<Value<'a>>,
}

pub struct Value<'a> {
    pub name: &'a str,
    pub value: i64,
    /// Empty for a value that its type has always had.
    pub providers: Providers,
}

pub struct Struct<'a> {
    pub name: &'a str,
    pub xml: Xml<'a>,
    pub members: Vec<Member<'a>>,
}

pub struct Command<'a> {
    pub name: &'a str,
    pub params: usize,
}

impl Struct<'_> {
    pub fn is_command(&self) -> bool {
        self.xml.has_tag_name("command")
    }

    pub fn is_union(&self) -> bool {
        self.xml.attribute("category") == Some("union")
    }

    pub fn extends(&self) -> impl Iterator<Item = &str> {
        self.xml.attribute("structextends").into_iter().flat_map(|names| names.split(','))
    }
}

pub fn children<'a>(node: Xml<'a>, tag: &'static str) -> impl Iterator<Item = Xml<'a>> {
    node.children().filter(move |child| child.has_tag_name(tag) && child.attribute("api").is_none_or(names_vulkan))
}

pub fn child_text<'a>(node: Xml<'a>, tag: &'static str) -> Option<&'a str> {
    children(node, tag).next()?.text()
}

pub fn name_of<'a>(node: Xml<'a>) -> &'a str {
    let in_prototype = || child_text(children(node, "proto").next()?, "name");
    node.attribute("name").or_else(|| child_text(node, "name")).or_else(in_prototype).unwrap_or_default()
}

fn names_vulkan(apis: &str) -> bool {
    apis.split(',').any(|api| api == "vulkan")
}

impl<'a> Registry<'a> {
    pub fn parse(root: Xml<'a>, ledger: &str) -> Result<Self> {
        let mut registry = Registry { root: Some(root), ..Default::default() };
        let additions = registry.read_providers()?;
        registry.read_types()?;
        registry.read_values(&additions)?;
        registry.read_commands(ledger)?;
        for index in 0..registry.structs.len() {
            let Struct { name, xml, .. } = registry.structs[index];
            registry.structs[index].members = Member::parse_all(xml, &registry).with_context(|| format!("in {name}"))?;
        }
        Ok(registry)
    }

    /// The `tag` elements of every top-level `section`.
    pub fn section(&self, section: &'static str, tag: &'static str) -> Vec<Xml<'a>> {
        self.root.into_iter().flat_map(|root| children(root, section)).flat_map(|node| children(node, tag)).collect()
    }

    pub fn resolve<'n>(&self, mut name: &'n str) -> &'n str
    where
        'a: 'n,
    {
        while let Some(target) = self.aliases.get(name) {
            name = target;
        }
        name
    }

    pub fn provider(&self, name: &str) -> Option<usize> {
        // The registry splits a version into parts such as VK_GRAPHICS_VERSION_1_2.
        let version = name.split_once("_VERSION_").map(|(_, number)| format!("VK_VERSION_{number}"));
        self.providers.iter().position(|provider| name_of(*provider) == version.as_deref().unwrap_or(name))
    }

    /// What provides a type under any of its names.
    pub fn type_providers(&self, name: &str) -> Providers {
        let names = self.aliases.keys().copied().filter(|alias| self.resolve(alias) == name).chain([name]);
        names.filter_map(|name| self.provided_by.get(name)).flatten().copied().collect()
    }

    pub fn struct_index(&self, name: &str) -> Option<usize> {
        match self.types.get(self.resolve(name)) {
            Some(Type::Struct(index)) => Some(*index),
            _ => None,
        }
    }

    pub fn value(&self, name: &str) -> Result<i64> {
        let name = self.resolve(name);
        let found = self.enums.iter().flat_map(|ty| &ty.values).find(|value| value.name == name);
        found.map(|value| value.value).with_context(|| format!("{name} has no value"))
    }

    /// Returns the enum values that versions and extensions add, each with its provider.
    fn read_providers(&mut self) -> Result<Vec<(Xml<'a>, usize)>> {
        let versions: Vec<_> = self.root.into_iter().flat_map(|root| children(root, "feature")).collect();
        let mut extensions = self.section("extensions", "extension");
        extensions.retain(|extension| extension.attribute("supported").is_some_and(names_vulkan));
        self.providers =
            versions.iter().filter(|version| name_of(**version).starts_with("VK_VERSION")).chain(&extensions).copied().collect();
        let mut additions = Vec::new();
        for owner in versions.into_iter().chain(extensions) {
            let provider = self.provider(name_of(owner)).with_context(|| format!("{} is part of no version", name_of(owner)))?;
            for require in children(owner, "require") {
                for item in children(require, "type").chain(children(require, "command")) {
                    self.provided_by.entry(name_of(item)).or_default().insert(provider);
                }
                additions.extend(children(require, "enum").filter(|item| item.has_attribute("extends")).map(|item| (item, provider)));
            }
        }
        Ok(additions)
    }

    fn read_types(&mut self) -> Result<()> {
        let types = self.section("types", "type");
        self.aliases.extend(types.iter().filter_map(|ty| Some((name_of(*ty), ty.attribute("alias")?))));
        // Some types are required only by way of the struct that holds them, so only what is foreign is left out.
        let mut used: BTreeSet<&str> = self.provided_by.keys().map(|name| self.resolve(name)).collect();
        let commands = self.section("commands", "command");
        loop {
            let holders = types.iter().chain(&commands).filter(|holder| used.contains(name_of(**holder)));
            let members = holders.flat_map(|holder| children(*holder, "member").chain(children(*holder, "param")));
            let new: Vec<_> =
                members.filter_map(|m| child_text(m, "type")).map(|n| self.resolve(n)).filter(|n| !used.contains(n)).collect();
            if new.is_empty() {
                break;
            }
            used.extend(new);
        }
        for xml in types.into_iter().filter(|ty| !ty.has_attribute("alias") && used.contains(name_of(*ty))) {
            let name = name_of(xml);
            let ty = match xml.attribute("category") {
                Some("struct" | "union") => {
                    self.structs.push(Struct { name, xml, members: Vec::new() });
                    Type::Struct(self.structs.len() - 1)
                }
                Some("handle") => {
                    self.handles.push(xml);
                    Type::Handle(self.handles.len() - 1)
                }
                Some("bitmask") => {
                    let bits = name.replace("Flags", "FlagBits");
                    let declared = xml.attribute("requires").or(xml.attribute("bitvalues"));
                    let group = declared.or_else(|| used.get(bits.as_str()).copied()).unwrap_or(name);
                    let is_wide = child_text(xml, "type") == Some("VkFlags64");
                    self.types.insert(group, Type::FlagBit(self.enums.len()));
                    self.enums.push(Enum { name, group, is_flags: true, is_wide, values: Vec::new() });
                    Type::Flags(self.enums.len() - 1)
                }
                Some("enum") if !name.contains("FlagBits") => {
                    self.enums.push(Enum { name, group: name, is_flags: false, is_wide: false, values: Vec::new() });
                    Type::Enum(self.enums.len() - 1)
                }
                Some("funcpointer") => Type::Plain("Opaque64", 8),
                _ => continue,
            };
            self.types.insert(name, ty);
        }
        Ok(())
    }

    fn read_values(&mut self, additions: &[(Xml<'a>, usize)]) -> Result<()> {
        let mut entries = Vec::new();
        for item in self.section("enums", "enum") {
            match item.parent().map(name_of) {
                Some("API Constants") => self.constants.push(item),
                group => entries.push((group.unwrap_or_default(), item, None)),
            }
        }
        entries.extend(additions.iter().map(|&(item, provider)| (item.attribute("extends").unwrap_or_default(), item, Some(provider))));
        self.aliases.extend(entries.iter().filter_map(|(_, item, _)| Some((name_of(*item), item.attribute("alias")?))));
        // Definitions come first, so that an alias finds the value it adds a provider to.
        entries.sort_by_key(|(_, item, _)| item.has_attribute("alias"));
        for (group, item, provider) in entries {
            let (group, name) = (self.resolve(group), self.resolve(name_of(item)));
            let extension_number = provider.and_then(|provider| self.providers[provider].attribute("number"));
            let Some(ty) = self.enums.iter_mut().find(|ty| ty.group == group) else { continue };
            match ty.values.iter_mut().find(|value| value.name == name) {
                Some(known) if known.providers.is_empty() => {}
                Some(known) => known.providers.extend(provider),
                None if item.has_attribute("alias") => {}
                None => {
                    let value = number(item, extension_number).with_context(|| format!("{name} has no number"))?;
                    ty.values.push(Value { name, value, providers: provider.into_iter().collect() });
                }
            }
        }
        Ok(())
    }

    fn read_commands(&mut self, ledger: &str) -> Result<()> {
        let mut listed = self.section("commands", "command");
        self.aliases.extend(listed.iter().filter_map(|command| Some((name_of(*command), command.attribute("alias")?))));
        listed.retain(|command| self.provided_by.contains_key(name_of(*command)));
        for xml in listed.iter().copied().filter(|command| !command.has_attribute("alias")) {
            self.types.insert(name_of(xml), Type::Struct(self.structs.len()));
            self.structs.push(Struct { name: name_of(xml), xml, members: Vec::new() });
        }
        let mut names: Vec<&str> = listed.into_iter().map(name_of).collect();
        let mut ordered = Vec::new();
        for old in ledger.lines() {
            let index =
                names.iter().position(|name| *name == old).with_context(|| format!("{old} has an id but is not in this registry"))?;
            ordered.push(names.remove(index));
        }
        for name in ordered.into_iter().chain(names) {
            self.commands.push(Command { name, params: self.struct_index(name).with_context(|| format!("{name} aliases nothing"))? });
        }
        Ok(())
    }
}

fn number(item: Xml, extension_number: Option<&str>) -> Option<i64> {
    if let Some(bit) = item.attribute("bitpos") {
        return Some(1 << bit.parse::<u32>().ok()?);
    }
    if let Some(value) = item.attribute("value") {
        return value.strip_prefix("0x").map_or_else(|| value.parse(), |hex| i64::from_str_radix(hex, 16)).ok();
    }
    let extension: i64 = item.attribute("extnumber").or(extension_number)?.parse().ok()?;
    let value = 1_000_000_000 + (extension - 1) * 1000 + item.attribute("offset")?.parse::<i64>().ok()?;
    Some(if item.attribute("dir") == Some("-") { -value } else { value })
}
