//! The tables that `api::schema` describes.

use anyhow::{Context, Result};

use super::list;
use super::member::{Layout, Len, Member, Shape, Type, element_type};
use super::registry::{Providers, Registry, Struct, child_text, children, name_of};
use super::usage::Usage;

fn provider_list(providers: &Providers) -> String {
    format!("&[{}]", providers.iter().map(|index| format!("P({index})")).collect::<Vec<_>>().join(", "))
}

fn type_code(ty: Type) -> String {
    match ty {
        Type::Plain(variant, _) => variant.to_owned(),
        Type::Enum(index) => format!("Enum(E({index}))"),
        Type::Flags(index) => format!("Flags(E({index}))"),
        Type::FlagBit(index) => format!("FlagBit(E({index}))"),
        Type::Handle(index) => format!("Handle(H({index}))"),
        Type::Struct(index) => format!("Struct(S({index}))"),
    }
}

fn mask<'a>(names: impl IntoIterator<Item = (&'a str, bool)>) -> String {
    let set: Vec<_> = names.into_iter().filter(|(_, is_set)| *is_set).map(|(name, _)| name).collect();
    if set.is_empty() { "0".to_owned() } else { set.join(" | ") }
}

fn field(owner: &Struct, member: &Member, offset: usize, registry: &Registry, usage: &Usage) -> Result<String> {
    let attribute = |name| member.xml.attribute(name).unwrap_or_default();
    let index_of = |name: &str| owner.members.iter().position(|other| other.name == name).with_context(|| format!("no member {name}"));
    // The ids of a union's members belong to the struct that holds the union.
    let is_holder =
        |holder: &&Struct| holder.members.iter().any(|m| matches!(m.ty, Type::Struct(i) if registry.structs[i].name == owner.name));
    let holder = if owner.is_union() { registry.structs.iter().find(is_holder).unwrap_or(owner) } else { owner };
    let has = |rule: &str| usage.has(holder.name, &format!("{}-{rule}", member.name));
    let nested_count_rule = match member.shape {
        Shape::Array(Len::Nested(..)) => usage.has(owner.name, &format!("{}-arraylength", attribute("len").replace("->", "::"))),
        _ => false,
    };
    let traits = mask([
        ("OPTIONAL", attribute("optional").starts_with("true")),
        ("OPTIONAL_ELEMENTS", attribute("optional").ends_with(",true")),
        ("CONDITIONAL", attribute("noautovalidity") == "true"),
        ("MUTABLE", member.is_mutable),
        ("EXTERN_SYNC", attribute("externsync") == "true"),
        ("MAYBE_EXTERN_SYNC", attribute("externsync").starts_with("maybe")),
        ("PARAMETER_RULE", has("parameter")),
        ("PARENT_RULE", has("parent")),
        ("LENGTH_RULE", has("arraylength") || nested_count_rule),
        ("ZERO_RULE", has("zerobitmask")),
    ]);
    let mut code = format!("field({:?}, {}, {:?}, {offset}, {traits})", member.name, type_code(member.ty), member.shape);
    let fixed_count = member.xml.attribute("len").filter(|len| matches!(member.shape, Shape::Fixed(_)) && *len != "null-terminated");
    let companions = [("Selector", member.xml.attribute("selector")), ("Stride", member.xml.attribute("stride")), ("Used", fixed_count)];
    for (relation, name) in companions.into_iter().chain([("ObjectType", member.xml.attribute("objecttype"))]) {
        if let Some(name) = name {
            code += &format!(".with(Link::{relation}({}))", index_of(name)?);
        }
    }
    if let Some(names) = member.xml.attribute("selection") {
        let values: Result<Vec<_>> = names.split(',').map(|name| registry.value(name)).collect();
        code += &format!(".with(Link::SelectedBy(&{:?}))", values?);
    }
    if let Some(wider) = member.xml.attribute("flagsextend").and_then(|name| registry.struct_index(name)) {
        code += &format!(".with(Link::ReplacedBy(S({wider})))");
    }
    Ok(code)
}

pub fn structs(registry: &Registry, usage: &Usage) -> Result<String> {
    let (mut entries, mut by_type) = (Vec::new(), Vec::new());
    for (index, owner) in registry.structs.iter().enumerate() {
        let layout = Layout::of(owner, registry);
        let fields: Result<Vec<_>> = owner.members.iter().zip(layout.offsets).map(|(m, at)| field(owner, m, at, registry, usage)).collect();
        let s_type =
            owner.members.first().and_then(|member| member.xml.attribute("values")).map(|name| registry.value(name)).transpose()?;
        by_type.extend(s_type.map(|s_type| (s_type, index)));
        let is_set = |name| owner.xml.attribute(name) == Some("true");
        let traits = mask([
            ("UNION", owner.is_union()),
            ("PARAMETERS", owner.is_command()),
            ("RETURNED_ONLY", is_set("returnedonly")),
            ("MAY_REPEAT", is_set("allowduplicate")),
        ]);
        let extends = list(owner.extends().filter_map(|name| registry.struct_index(name)).map(|index| format!("S({index})")));
        let providers = provider_list(&registry.type_providers(owner.name));
        entries.push(format!(
            "structure({:?}, {}, {s_type:?}, {traits}, &[{extends}], {providers}, &[{}])",
            owner.name,
            layout.size,
            list(fields?)
        ));
    }
    by_type.sort_unstable();
    Ok(format!(
        "use crate::schema::table::*;\n\npub static STRUCTS: &[StructInfo] = &[{}];\n\npub static BY_STRUCTURE_TYPE: &[(i32, StructId)] = &[{}];\n",
        list(entries),
        list(by_type.iter().map(|(s_type, index)| format!("({s_type}, S({index}))")))
    ))
}

pub fn commands(registry: &Registry, usage: &Usage) -> Result<String> {
    let mut entries = Vec::new();
    for command in &registry.commands {
        let Struct { name, xml, .. } = registry.structs[command.params];
        let result = children(xml, "proto").next().and_then(|proto| child_text(proto, "type")).filter(|result| *result != "void");
        let result =
            result.map(|name| element_type(name, registry)).transpose()?.map_or("None".to_owned(), |ty| format!("Some({})", type_code(ty)));
        let mut code =
            format!("command({:?}, S({}), {result}, {})", command.name, command.params, provider_list(&registry.provided_by[command.name]));
        if let Some(names) = xml.attribute("queues") {
            code += &format!(".queues({:#x})", names.split(',').map(|name| registry.value(name)).sum::<Result<i64>>()?);
        }
        if let Some(levels) = xml.attribute("cmdbufferlevel") {
            let scope = |attribute, absent| match xml.attribute(attribute).unwrap_or(absent) {
                "inside" => "Inside",
                "outside" => "Outside",
                _ => "Both",
            };
            let tasks = xml.attribute("tasks").unwrap_or_default();
            let traits = mask([
                ("PRIMARY_ONLY", levels == "primary"),
                ("NOT_WHILE_SUSPENDED", usage.has(name, "suspended")),
                ("ACTION", tasks.contains("action")),
                ("SYNCHRONIZATION", tasks.contains("synchronization")),
            ]);
            code += &format!(".recorded({}, {}, {traits})", scope("renderpass", "both"), scope("videocoding", "outside"));
        }
        if let Some(numbers) = usage.allocator_rules(name) {
            code += &format!(".allocator_rules({numbers:?})");
        }
        entries.push(code);
    }
    Ok(format!("use crate::schema::table::*;\n\npub static COMMANDS: &[CommandInfo] = &[{}];\n", list(entries)))
}

pub fn enums(registry: &Registry) -> String {
    let enums = registry.enums.iter().map(|ty| {
        let word = |value: i64| if ty.is_wide { value as u64 } else { u64::from(value as u32) };
        let mut values: Vec<_> = ty.values.iter().collect();
        values.sort_by_key(|value| word(value.value));
        let literal = |value: i64| if ty.is_flags { format!("{:#x}", word(value)) } else { word(value).to_string() };
        let entries = list(values.iter().map(|v| format!("value({:?}, {}, {})", v.name, literal(v.value), provider_list(&v.providers))));
        format!("enumeration({:?}, {}, {}, &[{entries}])", ty.name, ty.is_flags, if ty.is_wide { 8 } else { 4 })
    });
    let aliases = registry.aliases.keys().filter_map(|alias| Some((alias, registry.value(alias).ok()?)));
    let aliases = aliases.map(|(alias, _)| format!("({alias:?}, {:?})", registry.resolve(alias)));
    let handles = registry.handles.iter().map(|handle| {
        let parent = handle.attribute("parent").and_then(|parent| registry.handles.iter().position(|other| name_of(*other) == parent));
        let parent = parent.map_or("None".to_owned(), |index| format!("Some(H({index}))"));
        let object_type = handle.attribute("objtypeenum").and_then(|name| registry.value(name).ok()).unwrap_or_default();
        format!("handle({:?}, {}, {object_type}, {parent})", name_of(*handle), child_text(*handle, "type") == Some("VK_DEFINE_HANDLE"))
    });
    format!(
        "use crate::schema::table::*;\n\npub static ENUMS: &[EnumInfo] = &[{}];\n\n\
         pub static VALUE_ALIASES: &[(&str, &str)] = &[{}];\n\npub static HANDLES: &[HandleInfo] = &[{}];\n",
        list(enums),
        list(aliases),
        list(handles)
    )
}
