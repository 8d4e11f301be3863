//! The table that `api::format` describes.

use anyhow::Result;

use super::list;
use super::registry::{Registry, Xml, children, name_of};

/// What the capture layer needs to know how much a copy reads.
pub fn texel_blocks(registry: &Registry) -> Result<String> {
    let formats = || registry.section("formats", "format");
    let block_size =
        |name: &str| formats().into_iter().find(|format| name_of(*format) == name).and_then(|format| format.attribute("blockSize"));
    let mut entries = Vec::new();
    for format in formats() {
        let Ok(number) = registry.value(name_of(format)) else { continue };
        let mut sizes: Vec<_> = children(format, "plane").filter_map(|plane| block_size(plane.attribute("compatible")?)).collect();
        let depth = children(format, "component").find(|component| name_of(*component) == "D");
        let depth = depth.map(|depth| if depth.attribute("bits") == Some("16") { "2" } else { "4" });
        sizes.extend(depth.or(format.attribute("blockSize")).filter(|_| sizes.is_empty()));
        sizes.resize(3, "0");
        let extent: Vec<_> = format.attribute("blockExtent").unwrap_or("1,1").split(',').take(2).collect();
        entries.push((number, format!("({number}, [{}], [{}])", extent.join(", "), sizes.join(", "))));
    }
    entries.sort();
    Ok(format!(
        "\n/// By format: the width and height of a texel block, and its bytes in a copy of color or depth, or of each plane.\n\
         pub static TEXEL_BLOCKS: &[(i32, [u8; 2], [u8; 3])] = &[{}];\n",
        list(entries.into_iter().map(|(_, code)| code))
    ))
}

pub fn table(registry: &Registry) -> Result<String> {
    let mut entries = Vec::new();
    for format in registry.section("formats", "format") {
        let Ok(number) = registry.value(name_of(format)) else { continue };
        let text = |node: Xml, name| node.attribute(name).unwrap_or_default().to_owned();
        let components = children(format, "component").map(|component| {
            let bits: u8 = text(component, "bits").parse().unwrap_or_default();
            format!("component('{}', {bits}, {})", text(component, "name"), text(component, "numericFormat"))
        });
        let mut planes = Vec::new();
        for plane in children(format, "plane") {
            let compatible = registry.value(&text(plane, "compatible"))?;
            planes.push(format!("plane({}, {}, {compatible})", text(plane, "widthDivisor"), text(plane, "heightDivisor")));
        }
        let code = format!(
            "FormatInfo {{ format: Format({number}), class: {:?}, block_size: {}, texels_per_block: {}, block_extent: [{}], packed_bits: {}, \
             compression: {:?}, chroma: {}, spirv_format: {:?}, components: &[{}], planes: &[{}] }}",
            text(format, "class"),
            text(format, "blockSize"),
            text(format, "texelsPerBlock"),
            format.attribute("blockExtent").unwrap_or("1,1,1"),
            format.attribute("packed").unwrap_or("0"),
            format.attribute("compressed"),
            format.attribute("chroma").map_or("None".to_owned(), |chroma| format!("Some({chroma})")),
            children(format, "spirvimageformat").next().map(name_of),
            list(components),
            list(planes)
        );
        entries.push((number, code));
    }
    entries.sort();
    Ok(format!(
        "use crate::format::{{FormatInfo, Numeric::*, component, plane}};\nuse crate::vk::Format;\n\npub static FORMATS: &[FormatInfo] = &[{}];\n",
        list(entries.into_iter().map(|(_, code)| code))
    ))
}
