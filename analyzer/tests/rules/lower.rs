//! Spells a call out as a record of a text trace: full names, counts, handles and outputs.

use serde_json::{Map, Value as Json, json};
use vkcheck_api::schema::{EnumId, Field, Len, Shape, StructId, Type, field_traits::MUTABLE};
use vkcheck_api::vk;

use crate::scene::{Call, Scene, chained_struct};
use crate::syntax::Value;

type Result<T> = std::result::Result<T, String>;

const RECEIVERS: [(&str, &str); 5] =
    [("VkInstance", "instance"), ("VkPhysicalDevice", "gpu"), ("VkDevice", "device"), ("VkQueue", "queue"), ("VkCommandBuffer", "cb")];

pub fn record(scene: &Scene, call: &Call) -> Result<Json> {
    let params = call.command.params;
    let (mut args, mut out) = (members(scene, params, &call.args)?, members(scene, params, &call.out)?);
    if let Some(memory) = &call.written_memory {
        let run = json!([args.get("dstOffset").unwrap_or(&json!(0)), args.get("pData").ok_or("host_write needs pData")?["hex"]]);
        return Ok(json!({"device": handle(scene, "device")?, "memory": handle(scene, memory)?, "writes": [run]}));
    }
    if let Some((_, label)) = RECEIVERS.iter().find(|(ty, _)| matches!(params.fields[0].ty, Type::Handle(id) if id.name == *ty))
        && !args.contains_key(params.fields[0].name)
    {
        args.insert(params.fields[0].name.to_owned(), handle(scene, label)?);
    }
    for field in params.fields.iter().filter(|field| field.is(MUTABLE)) {
        if matches!(field.ty, Type::Handle(_)) && !call.labels.is_empty() && !out.contains_key(field.name) {
            let handles: Result<Vec<_>> = call.labels.iter().map(|label| handle(scene, label)).collect();
            out.insert(field.name.to_owned(), if field.shape == Shape::Pointer { handles?.remove(0) } else { handles?.into() });
        }
        count_output(params, field, &mut args, &mut out);
    }
    for field in params.fields.iter().filter(|field| field.is(MUTABLE)) {
        args.entry(field.name).or_insert("output".into());
    }
    let mut record = json!({"call": call.command.name, "args": args, "out": out});
    if call.command.result == Some(Type::Enum(vk::VkResult::SCHEMA)) {
        record["result"] = "VK_SUCCESS".into();
    }
    for (key, value) in &call.attributes {
        record[key] = match (key.as_str(), value) {
            ("result", _) => element(scene, call.command.result.unwrap_or(Type::U64), value)?,
            (_, Value::Word(word)) => word.parse().map_err(|_| format!("@{key} is a number or a boolean"))?,
            _ => return Err(format!("@{key} takes a word")),
        };
    }
    Ok(record)
}

/// Gives an output array's length to its count, unless that is written.
fn count_output(params: StructId, array: &Field, args: &mut Map<String, Json>, out: &mut Map<String, Json>) {
    let Some(len) = out.get(array.name).and_then(Json::as_array).map(Vec::len) else { return };
    match array.length() {
        Some(Len::Count(count)) if params.fields[usize::from(count)].is(MUTABLE) => {
            let count = params.fields[usize::from(count)].name;
            args.entry(count).or_insert(len.into());
            out.entry(count).or_insert(len.into());
        }
        Some(Len::Nested(param, member)) => {
            let holder = &params.fields[usize::from(param)];
            if let (Type::Struct(id), Some(Json::Object(info))) = (holder.ty, args.get_mut(holder.name)) {
                info.entry(id.fields[usize::from(member)].name).or_insert(len.into());
            }
        }
        _ => {}
    }
}

fn handle(scene: &Scene, label: &str) -> Result<Json> {
    let mut labels = scene.calls.iter().flat_map(|call| &call.labels);
    labels
        .position(|known| known == label)
        .map(|index| format!("{:#x}", 0x1000 + index).into())
        .ok_or(format!("no handle is labelled {label}"))
}

fn members(scene: &Scene, id: StructId, value: &Value) -> Result<Map<String, Json>> {
    let given = match value {
        Value::Object(given) => given.as_slice(),
        Value::Word(word) if word == "0" => &[],
        _ => return Err(format!("{id} is written {{…}}, not {value:?}")),
    };
    let (mut object, mut chain) = (Map::new(), Vec::new());
    for (name, value) in given {
        let is_null = *value == Value::Word("null".to_owned());
        match (id.field_index(name).map(|index| &id.fields[index]), chained_struct(name)) {
            (Some(field), _) if is_null && !field.is(MUTABLE) => {}
            (Some(field), _) if field.shape == Shape::Chain => chain.extend(raw_links(scene, value)?),
            (Some(_), _) if name == "pCode" && matches!(value, Value::Text(_) | Value::List(_)) => {
                let code =
                    if let Value::Text(source) = value { hex(&crate::shader_source::compile(source)?) } else { bytes(scene, value)? };
                object.entry("codeSize").or_insert(code["hex"].as_str().map_or(0, |digits| digits.len() / 2).into());
                object.insert(name.clone(), code);
            }
            (Some(field), _) => {
                _ = object.insert(name.clone(), shaped(scene, field.ty, field.shape, value).map_err(|error| format!("{name}: {error}"))?)
            }
            (None, Some(_)) if is_null => {}
            (None, Some(link)) => chain.extend(links(scene, link, value)?),
            (None, None) => return Err(format!("{id} has no member {name}")),
        }
    }
    for field in id.fields.iter().filter(|field| !field.is(MUTABLE) || id.name.starts_with("Vk")) {
        let count = match (field.length(), field.link) {
            (Some(Len::Count(count)), _) | (_, vkcheck_api::schema::Link::Used(count)) => id.fields[usize::from(count)].name,
            _ => continue,
        };
        let len =
            object.get(field.name).and_then(|array| array.as_array().map(Vec::len).or_else(|| Some(array.get("hex")?.as_str()?.len() / 2)));
        len.into_iter().for_each(|len| _ = object.entry(count).or_insert(len.into()));
    }
    if !chain.is_empty() {
        object.insert("pNext".to_owned(), chain.into());
    }
    Ok(object)
}

/// One chained struct, or several of one type.
fn links(scene: &Scene, id: StructId, value: &Value) -> Result<Vec<Json>> {
    let link =
        |value| members(scene, id, value).map(|members| members.into_iter().chain([("sType".to_owned(), id.s_type.into())]).collect());
    if let Value::List(values) = value { values.iter().map(link).collect() } else { link(value).map(|link| vec![link]) }
}

/// `pNext: [12345, unreadable]`: links that have only a structure type.
fn raw_links(scene: &Scene, value: &Value) -> Result<Vec<Json>> {
    let Value::List(values) = value else { return Err("pNext takes a list of structure types".to_owned()) };
    let link = |value: &Value| match value {
        Value::Word(word) if word == "unreadable" => Ok(json!("unreadable")),
        _ => Ok(json!({"sType": element(scene, Type::Enum(vk::StructureType::SCHEMA), value)?})),
    };
    values.iter().map(link).collect()
}

fn shaped(scene: &Scene, ty: Type, shape: Shape, value: &Value) -> Result<Json> {
    match (shape, value) {
        (_, Value::Word(word)) if word == "null" => Ok(Json::Null),
        (_, Value::Word(word)) if ["omitted", "unreadable", "output"].contains(&word.as_str()) => Ok(word.as_str().into()),
        (_, Value::Word(word)) if word.starts_with("address_0x") => Ok(word["address_".len()..].into()),
        (Shape::Texts(_), Value::List(items)) => items.iter().map(|item| shaped(scene, ty, Shape::Text, item)).collect(),
        _ if ty.is_bytes() => bytes(scene, value),
        (Shape::Value | Shape::Bits(..) | Shape::Pointer, _) => element(scene, ty, value),
        (Shape::Arrays(len), Value::List(items)) => items.iter().map(|item| shaped(scene, ty, Shape::Array(len), item)).collect(),
        (_, Value::List(items)) => items.iter().map(|item| element(scene, ty, item)).collect(),
        _ => Err("an array is written […]".to_owned()),
    }
}

/// A string; a number of zero bytes; or a list of 32-bit words, floats and 64-bit handles.
fn bytes(scene: &Scene, value: &Value) -> Result<Json> {
    let bytes = match value {
        Value::Text(text) => return Ok(text.as_str().into()),
        Value::Word(count) => vec![0; count.parse().map_err(|_| format!("{count} is no number of bytes"))?],
        Value::List(items) => {
            let mut bytes = Vec::new();
            for item in items {
                match element(scene, Type::AnyHandle, item)? {
                    Json::String(handle) => bytes.extend(u64::from_str_radix(&handle[2..], 16).unwrap().to_le_bytes()),
                    word if word.is_f64() => bytes.extend((word.as_f64().ok_or("not a float")? as f32).to_le_bytes()),
                    word => bytes.extend((word.as_i64().ok_or("not a word")? as u32).to_le_bytes()),
                }
            }
            bytes
        }
        Value::Object(_) => return Err("bytes have no members".to_owned()),
    };
    Ok(hex(&bytes))
}

fn hex(bytes: &[u8]) -> Json {
    json!({"hex": bytes.iter().map(|byte| format!("{byte:02x}")).collect::<String>()})
}

fn number(word: &str) -> Option<Json> {
    Some(match word {
        "true" => 1.into(),
        "false" | "null" => 0.into(),
        "nan" | "inf" | "-inf" => word.into(),
        "WHOLE_SIZE" | "MAX_U64" => u64::MAX.into(),
        "REMAINING" | "UNUSED" | "IGNORED" | "SUBPASS_EXTERNAL" | "MAX_U32" => u32::MAX.into(),
        "QUEUE_FAMILY_EXTERNAL" => vk::QUEUE_FAMILY_EXTERNAL.into(),
        "QUEUE_FAMILY_FOREIGN" => vk::QUEUE_FAMILY_FOREIGN_EXT.into(),
        _ => match word.strip_prefix("0x") {
            Some(hex) => u64::from_str_radix(hex, 16).ok()?.into(),
            None => word.parse::<serde_json::Number>().ok()?.into(),
        },
    })
}

fn element(scene: &Scene, ty: Type, value: &Value) -> Result<Json> {
    match (ty, value) {
        (Type::Struct(id), _) => members(scene, id, value).map(Json::Object),
        (Type::Enum(id) | Type::Flags(id) | Type::FlagBit(id), Value::Word(names)) => {
            names.split('|').try_fold(0, |all, name| Ok(all | named_value(id, name)?)).map(Json::from)
        }
        (Type::Handle(_) | Type::AnyHandle, Value::Word(word)) => number(word).map_or_else(|| handle(scene, word), Ok),
        (_, Value::Word(word)) => number(word).ok_or(format!("{word} is no number")),
        _ => Err(format!("{value:?} is no {ty:?}")),
    }
}

/// The value with the shortest name that ends in `name`, with or without `_BIT` and a vendor.
fn named_value(id: EnumId, name: &str) -> Result<u64> {
    if let Some(number) = name.parse().ok().or_else(|| u64::from_str_radix(name.strip_prefix("0x")?, 16).ok()) {
        return Ok(number);
    }
    let ending = format!("_{name}");
    let fits = |full: &str| {
        let plain = full.replace("_BIT", "");
        let without_vendor = ["_KHR", "_EXT", "_NV"].iter().find_map(|vendor| plain.strip_suffix(vendor)).unwrap_or(&plain);
        [full, &plain, without_vendor].iter().any(|spelling| spelling.ends_with(&ending))
    };
    let found = id.values.iter().filter(|value| value.name.contains(&ending[..ending.len().min(3)]) && fits(value.name));
    found.min_by_key(|value| value.name.len()).map(|value| value.value).ok_or(format!("{id} has no value {name}"))
}
