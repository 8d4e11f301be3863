//! The capture layer's entry points, written in the macros of `capture-layer/src/entry.rs`, and replay's ways to call each command.

use std::collections::BTreeSet;

use anyhow::{Result, bail};

use super::member::{Layout, Len, Member, Shape, Type, element_type};
use super::registry::{Registry, Struct, child_text, children};

/// The Rust type with which a value is passed.
fn passed_as(ty: Type, registry: &Registry) -> Result<&'static str> {
    Ok(match ty {
        Type::Plain("F32", _) => "f32",
        Type::Plain("U16", _) => "u16",
        Type::Plain("F64", _) | Type::Plain(_, ..4) | Type::Struct(_) => bail!("the layer cannot pass a {ty:?} by value"),
        Type::Plain(_, 4) => "u32",
        Type::Enum(index) | Type::Flags(index) | Type::FlagBit(index) if !registry.enums[index].is_wide => "u32",
        _ => "u64",
    })
}

/// The size of an element whose bytes in C are also its encoding.
fn plain_size(ty: Type, registry: &Registry) -> Option<usize> {
    let scalar = |ty| passed_as(ty, registry).ok().filter(|name| *name != "u16").map(|name| if name == "u64" { 8 } else { 4 });
    match ty {
        Type::Plain("Byte", _) => Some(1),
        Type::Struct(index) => {
            let owner = &registry.structs[index];
            let size =
                owner.members.iter().map(|member| scalar(member.ty).filter(|_| member.shape == Shape::Value)).sum::<Option<usize>>()?;
            (!owner.is_union() && size == Layout::of(owner, registry).size).then_some(size)
        }
        _ => scalar(ty),
    }
}

/// The words of the scalars and the list of the arrays, if the command has no other kind of parameter.
fn direct_arguments(params: &[Member], types: &[&str], registry: &Registry) -> Option<String> {
    let (mut words, mut arrays) = (Vec::new(), Vec::new());
    for (index, param) in params.iter().enumerate() {
        let count = match param.shape {
            _ if param.is_mutable || param.xml.has_attribute("stride") => return None,
            Shape::Value => {
                words.push(format!("low(a{index})"));
                words.extend((types[index] == "u64").then(|| format!("high(a{index})")));
                continue;
            }
            Shape::Array(Len::Count(count)) if types[count] == "u32" => format!("a{count}"),
            Shape::Fixed(count) => count.to_string(),
            Shape::Pointer => "1".to_owned(),
            _ => return None,
        };
        arrays.push(format!("(a{index}, {count}, {})", plain_size(param.ty, registry)?));
    }
    Some(format!("[{}], [{}]", words.join(", "), arrays.join(", ")))
}

/// How C passes a command's parameters and its result.
struct Signature {
    name: String,
    types: Vec<&'static str>,
    result: &'static str,
}

const SIGNATURE_NAMES: &str =
    "// A signature's name has a letter for its result and one for each parameter: void, half word, word, quad word or float.";

impl Signature {
    fn of(Struct { xml, members, .. }: &Struct, registry: &Registry) -> Result<Signature> {
        let passed = |param: &Member| if param.shape == Shape::Value { passed_as(param.ty, registry) } else { Ok("u64") };
        let types = members.iter().map(passed).collect::<Result<Vec<_>>>()?;
        let result = children(*xml, "proto").next().and_then(|proto| child_text(proto, "type")).filter(|result| *result != "void");
        let result = result.map(|name| passed_as(element_type(name, registry)?, registry)).transpose()?.unwrap_or("()");
        let letter = |ty: &&str| {
            [("u16", 'h'), ("u32", 'w'), ("u64", 'q'), ("f32", 'f')].iter().find(|pair| pair.0 == *ty).map_or('v', |pair| pair.1)
        };
        Ok(Signature { name: format!("{}_{}", letter(&result), types.iter().map(letter).collect::<String>()), types, result })
    }

    fn params(&self) -> String {
        self.types.iter().enumerate().map(|(index, ty)| format!("a{index}: {ty}")).collect::<Vec<_>>().join(", ")
    }

    fn declaration(&self) -> String {
        format!("signature! {{ {}({}) -> {} }}\n", self.name, self.params(), self.result)
    }
}

pub fn table(registry: &Registry) -> Result<String> {
    let (mut signatures, mut entries) = (BTreeSet::new(), String::new());
    for (id, command) in registry.commands.iter().enumerate() {
        let params = &registry.structs[command.params];
        let signature = Signature::of(params, registry)?;
        signatures.insert(signature.declaration());
        let (name, may_be_direct) = (&signature.name, params.xml.has_attribute("cmdbufferlevel") && signature.result == "()");
        let entry = match direct_arguments(&params.members, &signature.types, registry).filter(|_| may_be_direct) {
            Some(arguments) => format!("direct!({id}, {name}({}), {arguments})", signature.params().replacen(": u64", "", 1)),
            None => format!("{name}::entry::<{id}>()"),
        };
        entries += &format!("    {entry}, // {}\n", command.name);
    }
    Ok(format!(
        "use crate::entry::{{Bits, Entry, direct, high, low, signature}};\n\n{SIGNATURE_NAMES}\n{}\n\
         /// By command id.\n#[rustfmt::skip]\npub static ENTRIES: [Entry; {}] = [\n{entries}];\n",
        signatures.into_iter().collect::<String>(),
        registry.commands.len()
    ))
}

pub fn callers(registry: &Registry) -> Result<String> {
    let (mut signatures, mut callers) = (BTreeSet::new(), String::new());
    for command in &registry.commands {
        let signature = Signature::of(&registry.structs[command.params], registry)?;
        signatures.insert(signature.declaration());
        callers += &format!("    {}, // {}\n", signature.name, command.name);
    }
    Ok(format!(
        "use crate::functions::{{Caller, signature}};\n\n{SIGNATURE_NAMES}\n{}\n\
         /// By command id.\n#[rustfmt::skip]\npub static CALLERS: [Caller; {}] = [\n{callers}];\n",
        signatures.into_iter().collect::<String>(),
        registry.commands.len()
    ))
}
