//! Reads of images and buffers whose contents are undefined.
//!
//! The model finds them as it plays the queues, in [`vkcheck_model::contents`]. This file words the finding.

use vkcheck_check::prelude::*;
use vkcheck_model::contents::{Cause, Discard, Reader, Resource, UndefinedRead};

named_check!(UNDEFINED_CONTENTS, "lint::undefined-contents", Warning, "a read of what nothing has written, or of what has been discarded");

pub fn report(cx: &Check, reads: Vec<UndefinedRead>) {
    for read in reads.iter().filter(|_| cx.is_on(&UNDEFINED_CONTENTS)) {
        let (access, resource) = (&read.access, read.access.resource.meta());
        let (verb, label) = wording(read.reader);
        let message = format_args!("{} {verb} {}{}, {}", access.command.name, part(cx, read), cx.name(resource), state(cx, &read.cause));
        let finding = cx.flag(&UNDEFINED_CONTENTS, At::default(), message).help(help(cx, read));
        match &read.cause {
            Cause::NeverWritten if resource.is_retrieved => finding,
            Cause::NeverWritten => finding.see(resource.created, "created here, with undefined contents"),
            Cause::Discard(discard, origin) => finding.see(origin, format_args!("the contents are lost here, to {}", discarder(*discard))),
            Cause::Alias(alias, origin) => {
                finding.see(origin, format_args!("the contents are lost here, where {} is written", cx.name(alias.meta())))
            }
        };
        if access.origin.call != cx.call {
            finding.see(&access.origin, label);
        }
    }
}

/// What the command does, and the label at it, which says what is assumed.
fn wording(reader: Reader) -> (&'static str, &'static str) {
    match reader {
        Reader::Load => ("loads", "loaded here, which is harmless only if every pixel is then replaced"),
        Reader::Shader => ("runs a shader that reads", "read here"),
        Reader::BranchingShader => ("runs a shader that may read", "read here, unless the shader branches around it"),
        Reader::Mipmapping => ("runs a shader that can sample", "sampled here, wherever the level of detail reaches it"),
        Reader::Vertices => ("takes vertices from", "read here"),
        Reader::Indices => ("takes indices from", "read here"),
        Reader::Arguments => ("takes its arguments from", "read here"),
        Reader::Copy => ("copies from", "copied here, which is harmless only if nothing uses the copy"),
        Reader::Resolve => ("resolves", "resolved here"),
        Reader::Present => ("presents", "presented here"),
        Reader::Other => ("reads", "read here"),
    }
}

/// Such as `mip level 2 of `. Empty where all of the resource is undefined.
fn part(cx: &Check, read: &UndefinedRead) -> String {
    let range = &read.access.range;
    match &read.access.resource {
        _ if read.is_all_undefined => String::new(),
        Resource::Buffer(buffer) => {
            let base = buffer.binding.get(cx).map_or(0, |binding| binding.offset);
            format!("{} bytes at offset {} of ", range.end - range.start, range.start.saturating_sub(base))
        }
        Resource::Image(image) => {
            let (levels, layers) = (u64::from(image.mip_levels), u64::from(image.array_layers));
            let aspect = image.aspects.bits().nth((range.start / layers / levels) as usize).filter(|it| *it != image.aspects);
            let parts = [
                aspect.map(|aspect| match aspect {
                    vk::ImageAspectFlags::DEPTH => "the depth of ".to_owned(),
                    vk::ImageAspectFlags::STENCIL => "the stencil of ".to_owned(),
                    plane => format!("{plane} of "),
                }),
                (layers > 1).then(|| format!("layer {} of ", range.start % layers)),
                (levels > 1).then(|| format!("mip level {} of ", range.start / layers % levels)),
            ];
            parts.into_iter().flatten().collect()
        }
    }
}

fn state(cx: &Check, cause: &Cause) -> String {
    match cause {
        Cause::NeverWritten => "which nothing has written".to_owned(),
        Cause::Discard(discard, _) => format!("whose contents {} has discarded", discarder(*discard)),
        Cause::Alias(alias, _) => format!("whose memory has since been written through {}", cx.name(alias.meta())),
    }
}

fn discarder(discard: Discard) -> &'static str {
    match discard {
        Discard::Transition => "a transition from VK_IMAGE_LAYOUT_UNDEFINED",
        Discard::InitialLayout => "an initialLayout of VK_IMAGE_LAYOUT_UNDEFINED",
        Discard::LoadDontCare => "VK_ATTACHMENT_LOAD_OP_DONT_CARE",
        Discard::StoreDontCare => "VK_ATTACHMENT_STORE_OP_DONT_CARE",
        Discard::StoreNone => "VK_ATTACHMENT_STORE_OP_NONE after a clear",
    }
}

fn help(cx: &Check, read: &UndefinedRead) -> String {
    let keep = match &read.cause {
        Cause::NeverWritten => return first_write(read).to_owned(),
        Cause::Discard(Discard::Transition, _) => "to keep the contents, give the layout that the image is in as oldLayout".to_owned(),
        Cause::Discard(Discard::InitialLayout, _) => {
            "to keep the contents, give the layout that the image is in as initialLayout".to_owned()
        }
        Cause::Discard(Discard::LoadDontCare, _) => "to keep the contents, load them with VK_ATTACHMENT_LOAD_OP_LOAD".to_owned(),
        Cause::Discard(Discard::StoreDontCare | Discard::StoreNone, _) => {
            "to keep the contents, store them with VK_ATTACHMENT_STORE_OP_STORE".to_owned()
        }
        Cause::Alias(alias, _) => format!("read it before {} is written, or give the two separate memory", cx.name(alias.meta())),
    };
    if read.reader == Reader::Load { format!("{keep}; if they are not needed, make this loadOp CLEAR or DONT_CARE") } else { keep }
}

fn first_write(read: &UndefinedRead) -> &'static str {
    match (read.reader, &read.access.resource) {
        (Reader::Load, _) => "use VK_ATTACHMENT_LOAD_OP_CLEAR the first time, or VK_ATTACHMENT_LOAD_OP_DONT_CARE if every pixel is drawn",
        (Reader::Present, _) => "draw to the image or clear it, and submit that before the present",
        (Reader::Mipmapping, _) if !read.is_all_undefined => {
            "upload or generate every mip level, or leave the others out with the view's levelCount or the sampler's maxLod"
        }
        (_, Resource::Image(_)) => "upload, clear or render to it, and submit that before this read",
        (_, Resource::Buffer(_)) => "copy the data into these bytes or fill them, and submit that before this read",
    }
}
