//! Works out the masks that mend a hazard, and where they belong.

use vk::{AccessFlags2 as Access, PipelineStageFlags2 as Stages};
use vkcheck_check::prelude::*;
use vkcheck_model::hazards::{ATTACHMENT_ACCESSES, ATTACHMENT_WRITES, DependencyKind, Hazard, Masks, Site, Usage};

/// Which version of the flags the program can use.
#[derive(Clone, Copy, PartialEq)]
pub enum Wording {
    First,
    Second,
}

impl Wording {
    pub fn of(cx: &Context) -> Wording {
        if cx.has(feature::synchronization2) { Wording::Second } else { Wording::First }
    }

    fn stages(self, stages: Stages) -> String {
        if self == Wording::Second {
            return stages.to_string();
        }
        let wider = [Stages::ALL_TRANSFER, Stages::VERTEX_INPUT].into_iter().filter(|wide| wide.expanded().intersects(stages));
        vk::PipelineStageFlags(wider.fold(stages, |stages, wide| (stages - wide.expanded()) | wide).0).to_string()
    }

    fn access(self, access: Access) -> String {
        if self == Wording::Second {
            return access.to_string();
        }
        let wider = [Access::SHADER_READ, Access::SHADER_WRITE].into_iter().filter(|wide| wide.expanded().intersects(access));
        vk::AccessFlags(wider.fold(access, |access, wide| (access - wide.expanded()) | wide).0).to_string()
    }

    /// Leaves out those that are empty.
    pub fn given(self, masks: Masks) -> String {
        let stages = |name: &str, stages: Stages| (!stages.is_empty()).then(|| format!("{name} {}", self.stages(stages)));
        let access = |name: &str, access: Access| (!access.is_empty()).then(|| format!("{name} {}", self.access(access)));
        let all = [
            stages("srcStageMask", masks.src_stages),
            access("srcAccessMask", masks.src_access),
            stages("dstStageMask", masks.dst_stages),
            access("dstAccessMask", masks.dst_access),
        ];
        let given: Vec<String> = all.into_iter().flatten().collect();
        if given.is_empty() { "no stages".to_owned() } else { given.join(", ") }
    }
}

/// The least that orders the two. After a read, no access has to be named.
fn needed(hazard: &Hazard) -> Masks {
    let (earlier, later) = (hazard.earlier.usage, hazard.later.usage);
    let stage = |usage: Usage| if usage.access().is_empty() { Stages::ALL_COMMANDS } else { usage.usual_stage() };
    let access = |usage: Usage| if earlier.is_write() && !earlier.is_presentation() { usage.access() } else { Access::EMPTY };
    Masks { src_stages: stage(earlier), src_access: access(earlier), dst_stages: stage(later), dst_access: access(later) }
}

fn source_half(masks: Masks) -> Masks {
    Masks { dst_stages: Stages::EMPTY, dst_access: Access::EMPTY, ..masks }
}

fn destination_half(masks: Masks) -> Masks {
    Masks { src_stages: Stages::EMPTY, src_access: Access::EMPTY, ..masks }
}

pub fn advice(cx: &Context, hazard: &Hazard) -> String {
    let (wording, masks) = (Wording::of(cx), needed(hazard));
    let (earlier, later) = (hazard.earlier.usage, hazard.later.usage);
    let stages = Masks { src_access: Access::EMPTY, dst_access: Access::EMPTY, ..masks };
    let semaphore = hazard.shortfall.as_ref().filter(|it| it.kind == DependencyKind::Semaphore).map(|it| (it.origin.call, it.masks));
    if later.is_presentation() {
        let signal = wording.given(source_half(stages));
        return match semaphore.filter(|(call, _)| *call == hazard.later.origin.call) {
            Some(_) => format!("let the semaphore cover {signal}"),
            None => format!("make the present wait for a semaphore that is signaled after the first, with {signal}"),
        };
    }
    if hazard.is_racing && earlier.is_presentation() {
        return format!(
            "acquire the image, and wait for the fence of that acquire, or for its semaphore with {}",
            wording.given(destination_half(stages))
        );
    }
    if hazard.is_racing && hazard.is_across_queues {
        return format!("make the second wait for a semaphore that is signaled after the first, with {}", wording.given(stages));
    }
    if !hazard.is_across_queues {
        return on_one_queue(cx, hazard, masks);
    }
    let is_signaled = |given: Masks| earlier.is_presentation() || given.src_stages.with_earlier().contains(masks.src_stages.expanded());
    match semaphore.filter(|(_, given)| later == Usage::TRANSITION && is_signaled(*given) && !given.dst_stages.is_empty()) {
        // The transition has to begin where the wait ends.
        Some((_, given)) => on_one_queue(cx, hazard, Masks { src_stages: given.dst_stages, src_access: Access::EMPTY, ..masks }),
        None => {
            format!("let the semaphore cover {}", wording.given(if earlier.is_presentation() { destination_half(stages) } else { stages }))
        }
    }
}

/// Whether a barrier with these masks can be recorded in the subpass or the dynamic rendering that holds the later access.
fn is_legal_inside(cx: &Context, site: Site, masks: Masks) -> bool {
    let (src, dst) = (masks.src_stages, masks.dst_stages);
    match site {
        Site::Rendering => cx.has(feature::dynamicRenderingLocalRead) && Stages::FRAMEBUFFER_SPACE.contains(src | dst),
        _ => !src.intersects(Stages::FRAMEBUFFER_SPACE) || Stages::FRAMEBUFFER_SPACE.contains(dst),
    }
}

fn on_one_queue(cx: &Context, hazard: &Hazard, masks: Masks) -> String {
    let (wording, earlier, later) = (Wording::of(cx), &hazard.earlier, &hazard.later);
    let split = || format!("between the two, end the render pass, record a barrier with {}, and begin a new one", wording.given(masks));
    let from = match earlier.site {
        Site::Subpass(subpass) | Site::Between(_, Some(subpass)) if hazard.is_in_one_pass => Some(subpass),
        _ => None,
    };
    let inside = |masks: Masks| Masks {
        src_stages: if masks.src_stages == Stages::ALL_COMMANDS { Stages::ALL_GRAPHICS } else { masks.src_stages },
        ..masks
    };
    let masks = if from.is_some() { inside(masks) } else { masks };
    let before_attachments = Masks { dst_stages: Stages::ALL_GRAPHICS, dst_access: ATTACHMENT_ACCESSES, ..masks };
    match (earlier.site, later.site) {
        (_, Site::Between(Some(last), None)) if from == Some(last) => {
            dependency("second", from, None, Masks { dst_stages: Stages::BOTTOM_OF_PIPE, ..masks })
        }
        (_, Site::Between(_, Some(to)) | Site::Between(Some(to), None)) => dependency("second", from, Some(to), before_attachments),
        _ if later.usage == Usage::TRANSITION => format!("add to the barrier of the second: {}", wording.given(source_half(masks))),
        (Site::Between(last, None), _) => {
            dependency("first", last, None, Masks { src_stages: Stages::ALL_GRAPHICS, src_access: ATTACHMENT_WRITES, ..masks })
        }
        (Site::Between(before, _), Site::Subpass(to)) if from == Some(to) => {
            dependency("first", before, from, Masks { src_stages: Stages::TOP_OF_PIPE, ..masks })
        }
        (Site::Outside | Site::Rendering | Site::Subpass(_), _) if earlier.usage == Usage::TRANSITION => {
            format!("add to the barrier of the first: {}", wording.given(destination_half(masks)))
        }
        (_, Site::Subpass(to)) if from == Some(to) && !is_legal_inside(cx, later.site, masks) => split(),
        (_, Site::Rendering) if hazard.is_in_one_pass && !is_legal_inside(cx, later.site, masks) => split(),
        (_, Site::Subpass(to)) if from == Some(to) => {
            format!(
                "between the two, under a dependency from subpass {to} to subpass {to}, record a barrier by region with {}",
                wording.given(masks)
            )
        }
        (_, Site::Subpass(to)) => dependency("second", from, Some(to), masks),
        (_, Site::Rendering) if hazard.is_in_one_pass => {
            format!("between the two, record a barrier by region with {}", wording.given(masks))
        }
        (_, Site::Rendering) => format!("before the render pass of the second, record a barrier with {}", wording.given(masks)),
        (_, _) => format!("between the two, record a barrier with {}", wording.given(masks)),
    }
}

fn dependency(owner: &str, from: Option<u32>, to: Option<u32>, masks: Masks) -> String {
    let [from, to] = [from, to].map(|subpass| subpass.map_or("VK_SUBPASS_EXTERNAL".to_owned(), |index| format!("subpass {index}")));
    format!("give the render pass of the {owner} a dependency from {from} to {to} with {}", Wording::First.given(masks))
}
