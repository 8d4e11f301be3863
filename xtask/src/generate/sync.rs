//! The tables that `api::sync` describes.

use anyhow::Result;

use super::list;
use super::registry::{Registry, Xml, children, name_of};

pub fn tables(registry: &Registry) -> Result<String> {
    let mask = |names: Option<&str>| -> Result<String> {
        let bits =
            names.into_iter().flat_map(|names| names.split(',')).try_fold(0, |bits, name| anyhow::Ok(bits | registry.value(name)?))?;
        Ok(format!("{bits:#x}"))
    };
    let rows = |tag, support, equivalent| -> Result<String> {
        let row = |entry: Xml| {
            let of = |child, attribute| mask(children(entry, child).next().and_then(|child| child.attribute(attribute)));
            Ok(format!("row({}, {}, {})", mask(Some(name_of(entry)))?, of("syncsupport", support)?, of("syncequivalent", equivalent)?))
        };
        Ok(list(registry.section("sync", tag).into_iter().map(row).collect::<Result<Vec<_>>>()?))
    };
    let mut pipelines = Vec::new();
    for pipeline in registry.section("sync", "syncpipeline") {
        let step = |stage: Xml| {
            Ok(match stage.attribute("order") {
                Some("None") => {
                    format!("Unordered({}, {}, {})", mask(stage.attribute("after"))?, mask(stage.text())?, mask(stage.attribute("before"))?)
                }
                _ => format!("Next({})", mask(stage.text())?),
            })
        };
        pipelines.push(format!("&[{}]", list(children(pipeline, "syncpipelinestage").map(step).collect::<Result<Vec<_>>>()?)));
    }
    Ok(format!(
        "use crate::sync::{{Row, Step, Step::*, row}};\n\npub static STAGES: &[Row] = &[{}];\n\npub static ACCESSES: &[Row] = &[{}];\n\n\
         pub static PIPELINES: &[&[Step]] = &[{}];\n",
        rows("syncstage", "queues", "stage")?,
        rows("syncaccess", "stage", "access")?,
        list(pipelines)
    ))
}
