//! A C declaration from the registry, read as an element type and a shape, and laid out as on a 64-bit target.

use anyhow::{Context, Result, bail};

use super::registry::{Registry, Struct, Xml, child_text, children, name_of};

/// Mirrors `schema::Type`.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Type {
    /// A variant without data, and its size in bytes.
    Plain(&'static str, usize),
    Enum(usize),
    Flags(usize),
    FlagBit(usize),
    Handle(usize),
    Struct(usize),
}

/// Mirrors `schema::Shape`, and prints as it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Shape {
    Value,
    Bits(usize, usize),
    Fixed(usize),
    Chain,
    Pointer,
    Text,
    Array(Len),
    Texts(Len),
    Pointers(Len),
    Arrays(Len),
}

/// Mirrors `schema::Len`, and prints as it.
#[derive(Clone, Copy, PartialEq, Debug)]
pub enum Len {
    Count(usize),
    Nested(usize, usize),
    Constant(usize),
    SampleMask(usize),
    Template,
    Unstated,
}

pub struct Member<'a> {
    pub name: &'a str,
    pub xml: Xml<'a>,
    pub ty: Type,
    pub shape: Shape,
    /// A pointer through which the callee may write.
    pub is_mutable: bool,
}

const OPAQUE: Type = Type::Plain("Opaque64", 8);
const BYTE: Type = Type::Plain("Byte", 1);

/// Types of other libraries that only ever appear behind a pointer.
#[rustfmt::skip]
const INCOMPLETE: &[&str] = &[
    "Display", "wl_display", "wl_surface", "ubm_device", "ubm_surface", "SECURITY_ATTRIBUTES", "xcb_connection_t", "IDirectFB",
    "IDirectFBSurface", "_screen_context", "_screen_window", "_screen_buffer", "ANativeWindow", "AHardwareBuffer", "CAMetalLayer",
    "OHNativeWindow", "OHBufferHandle", "OH_NativeBuffer",
];

pub fn element_type(name: &str, registry: &Registry) -> Result<Type> {
    if let Some(ty) = registry.types.get(registry.resolve(name)) {
        return Ok(*ty);
    }
    let (variant, size) = match name {
        "void" => return Ok(BYTE),
        "char" => ("Char", 1),
        "uint8_t" => ("U8", 1),
        "int8_t" => ("I8", 1),
        "uint16_t" => ("U16", 2),
        "int16_t" => ("I16", 2),
        "uint32_t" | "VkSampleMask" | "DWORD" => ("U32", 4),
        "int32_t" | "int" => ("I32", 4),
        "uint64_t" | "size_t" | "VkDeviceSize" | "VkDeviceAddress" => ("U64", 8),
        "int64_t" => ("I64", 8),
        "float" => ("F32", 4),
        "double" => ("F64", 8),
        "VkBool32" => ("Bool32", 4),
        "xcb_visualid_t" | "xcb_window_t" | "zx_handle_t" | "GgpStreamDescriptor" => ("Opaque32", 4),
        "VisualID" | "Window" | "RROutput" | "HINSTANCE" | "HWND" | "HMONITOR" | "HANDLE" | "LPCWSTR" | "GgpFrameToken" => {
            return Ok(OPAQUE);
        }
        "IOSurfaceRef" | "VkRemoteAddressNV" => return Ok(OPAQUE),
        _ if name.starts_with("MTL") || INCOMPLETE.contains(&name) => return Ok(OPAQUE),
        _ if name.starts_with("StdVideo") && ["Idc", "Profile", "Level"].iter().any(|end| name.ends_with(end)) => ("I32", 4),
        _ if name.starts_with("StdVideo") => ("Codec", 0),
        _ => bail!("the type {name} is new to the generator"),
    };
    Ok(Type::Plain(variant, size))
}

fn declarations<'a>(owner: Xml<'a>) -> Vec<Xml<'a>> {
    children(owner, "member").chain(children(owner, "param")).collect()
}

fn position(owner: Xml, name: &str) -> Result<usize> {
    declarations(owner).into_iter().position(|member| name_of(member) == name).with_context(|| format!("no member is named {name}"))
}

impl<'a> Member<'a> {
    pub fn parse_all(owner: Xml<'a>, registry: &Registry) -> Result<Vec<Self>> {
        let mut next_bit = 0;
        let parse = |xml| Self::parse(xml, owner, registry, &mut next_bit).with_context(|| format!("in {}", name_of(xml)));
        declarations(owner).into_iter().map(parse).collect()
    }

    fn parse(xml: Xml<'a>, owner: Xml<'a>, registry: &Registry, next_bit: &mut usize) -> Result<Self> {
        let name = name_of(xml);
        let type_name = child_text(xml, "type").context("no type")?;
        let code: String = xml.children().filter(|part| !part.has_tag_name("comment")).filter_map(|part| part.text()).collect();
        let is_const = code.trim_start().starts_with("const");
        let mut stars = code.matches('*').count();
        let mut ty = element_type(type_name, registry)?;
        let len = length(xml, owner, registry)?;
        let is_unsized_output = owner.has_tag_name("command") && !is_const && stars == 1;
        if INCOMPLETE.contains(&type_name) || (ty == BYTE && name != "pNext" && (stars == 2 || (len.is_none() && !is_unsized_output))) {
            (ty, stars) = (OPAQUE, stars.saturating_sub(1));
        } else if xml.has_attribute("objecttype") {
            ty = Type::Plain("AnyHandle", 8);
        } else if name == "pCode" || name == "pNext" {
            ty = BYTE;
        }
        let is_text = ty == Type::Plain("Char", 1);
        let shape = match (stars, len) {
            _ if name == "pNext" => Shape::Chain,
            (0, _) if code.contains('[') => Shape::Fixed(fixed_length(&code, registry)?),
            (0, _) => match code.split_once(':') {
                Some((_, width)) => {
                    let (shift, width) = (*next_bit, width.trim().parse::<usize>()?);
                    *next_bit = (shift + width) % 32;
                    Shape::Bits(shift, width)
                }
                None => Shape::Value,
            },
            (1, _) if is_text => Shape::Text,
            (1, Some(len)) => Shape::Array(len),
            (1, None) if ty == BYTE => Shape::Array(Len::Unstated),
            (1, None) => Shape::Pointer,
            (2, Some(len)) if is_text => Shape::Texts(len),
            (2, Some(len)) if xml.attribute("len").is_some_and(|len| len.ends_with(",1")) => Shape::Pointers(len),
            (2, Some(len)) => Shape::Arrays(len),
            _ => bail!("cannot read the declaration `{code}`"),
        };
        Ok(Member { name, xml, ty, shape, is_mutable: stars > 0 && !is_const && name != "pNext" })
    }

    /// Size and alignment in bytes.
    fn footprint(&self, registry: &Registry) -> (usize, usize) {
        let count = match self.shape {
            Shape::Value => 1,
            Shape::Fixed(count) => count,
            Shape::Bits(..) => return (4, 4),
            _ => return (8, 8),
        };
        let (size, align) = match self.ty {
            Type::Plain(_, size) => (size, size),
            Type::Enum(index) | Type::Flags(index) | Type::FlagBit(index) if !registry.enums[index].is_wide => (4, 4),
            Type::Struct(index) => {
                let layout = Layout::of(&registry.structs[index], registry);
                (layout.size, layout.align)
            }
            _ => (8, 8),
        };
        (size * count, align)
    }
}

fn length(xml: Xml, owner: Xml, registry: &Registry) -> Result<Option<Len>> {
    if name_of(xml) == "pData" && name_of(owner).contains("WithTemplate") {
        return Ok(Some(Len::Template));
    }
    let Some(text) = xml.attribute("altlen").or(xml.attribute("len")).and_then(|len| len.split(',').next()) else { return Ok(None) };
    Ok(Some(if text == "null-terminated" {
        return Ok(None);
    } else if let Some(samples) = text.strip_prefix('(').and_then(|text| text.strip_suffix(" + 31) / 32")) {
        Len::SampleMask(position(owner, samples)?)
    } else if let Some((factor, name)) = text.split_once('*') {
        Len::Constant(factor.parse::<usize>()? * constant(name, registry)?)
    } else if let Some((param, member)) = text.split_once("->") {
        let index = position(owner, param)?;
        let target = child_text(declarations(owner)[index], "type").and_then(|name| registry.struct_index(name)).context("not a struct")?;
        Len::Nested(index, position(registry.structs[target].xml, member)?)
    } else {
        // Code is kept as bytes, so its size needs no division.
        Len::Count(position(owner, text.trim_end_matches(" / 4"))?)
    }))
}

fn constant(text: &str, registry: &Registry) -> Result<usize> {
    let named = registry.constants.iter().find(|constant| name_of(**constant) == text).and_then(|constant| constant.attribute("value"));
    named.unwrap_or(text).parse().with_context(|| format!("{text} is not a size"))
}

fn fixed_length(code: &str, registry: &Registry) -> Result<usize> {
    code.split('[').skip(1).map(|dimension| constant(dimension.trim().trim_end_matches(']'), registry)).product()
}

pub struct Layout {
    pub offsets: Vec<usize>,
    pub size: usize,
    align: usize,
}

impl Layout {
    /// A command's parameters are laid out as one 8-byte slot each.
    pub fn of(owner: &Struct, registry: &Registry) -> Layout {
        let mut layout = Layout { offsets: Vec::new(), size: 0, align: 1 };
        for member in &owner.members {
            let (size, align) = if owner.is_command() { (8, 8) } else { member.footprint(registry) };
            let offset = match member.shape {
                _ if owner.is_union() => 0,
                Shape::Bits(shift, _) if shift > 0 => layout.size - 4,
                _ => layout.size.next_multiple_of(align),
            };
            layout.offsets.push(offset);
            layout.size = layout.size.max(offset + size);
            layout.align = layout.align.max(align);
        }
        layout.size = layout.size.next_multiple_of(layout.align);
        layout
    }
}
