//! Whether what was made for one render pass may be used with another.

use std::fmt::{Arguments, Display};

use crate::render_pass::{AttachmentRef, AttachmentRole, RenderPass, Subpass};

type Verdict = Result<(), String>;

#[inline]
fn same<T: PartialEq + Display>(what: Arguments, ours: T, theirs: T) -> Verdict {
    if ours == theirs { Ok(()) } else { Err(format!("{what} is {ours} in the first and {theirs} in the second")) }
}

impl RenderPass {
    /// The first difference that matters, as "… in the first and … in the second", where `self` is the first. `None` if
    /// the two are compatible, or if that is unknown.
    #[inline]
    pub fn incompatibility(&self, other: &RenderPass) -> Option<String> {
        if std::ptr::eq(self, other) || !self.is_complete || !other.is_complete { None } else { self.compare(other).err() }
    }

    fn compare(&self, other: &RenderPass) -> Verdict {
        same(format_args!("the number of subpasses"), self.subpasses.len(), other.subpasses.len())?;
        same(format_args!("flags"), self.flags, other.flags)?;
        for (index, (ours, theirs)) in self.subpasses.iter().zip(&other.subpasses).enumerate() {
            self.compare_subpasses(other, index, ours, theirs)?;
        }
        same(format_args!("the number of dependencies"), self.dependencies.len(), other.dependencies.len())?;
        for (index, (ours, theirs)) in self.dependencies.iter().zip(&other.dependencies).enumerate() {
            same(format_args!("srcSubpass of dependency {index}"), ours.src_subpass, theirs.src_subpass)?;
            same(format_args!("dstSubpass of dependency {index}"), ours.dst_subpass, theirs.dst_subpass)?;
            same(format_args!("srcStageMask of dependency {index}"), ours.src_stages, theirs.src_stages)?;
            same(format_args!("dstStageMask of dependency {index}"), ours.dst_stages, theirs.dst_stages)?;
            same(format_args!("srcAccessMask of dependency {index}"), ours.src_access, theirs.src_access)?;
            same(format_args!("dstAccessMask of dependency {index}"), ours.dst_access, theirs.dst_access)?;
            same(format_args!("dependencyFlags of dependency {index}"), ours.flags, theirs.flags)?;
            same(format_args!("the view offset of dependency {index}"), ours.view_offset, theirs.view_offset)?;
        }
        same(format_args!("the number of correlation masks"), self.correlation_masks.len(), other.correlation_masks.len())?;
        for (index, (ours, theirs)) in self.correlation_masks.iter().zip(&other.correlation_masks).enumerate() {
            same(format_args!("correlation mask {index}"), ours, theirs)?;
        }
        self.compare_references(other, format_args!("the fragment density map"), self.density_map.as_ref(), other.density_map.as_ref())
    }

    fn compare_subpasses(&self, other: &RenderPass, index: usize, ours: &Subpass, theirs: &Subpass) -> Verdict {
        // The shorter list counts as padded with unused references.
        let lists = |role: AttachmentRole, ours: &[AttachmentRef], theirs: &[AttachmentRef]| {
            (0..ours.len().max(theirs.len())).try_for_each(|slot| {
                self.compare_references(other, format_args!("{role} {slot} of subpass {index}"), ours.get(slot), theirs.get(slot))
            })
        };
        lists(AttachmentRole::Input, &ours.inputs, &theirs.inputs)?;
        lists(AttachmentRole::Color, &ours.colors, &theirs.colors)?;
        lists(AttachmentRole::DepthStencil, ours.depth_stencil.as_slice(), theirs.depth_stencil.as_slice())?;
        lists(AttachmentRole::ShadingRate, ours.shading_rate.as_slice(), theirs.shading_rate.as_slice())?;
        // Resolves do not count in a render pass with one subpass.
        if self.subpasses.len() > 1 {
            lists(AttachmentRole::Resolve, &ours.resolves, &theirs.resolves)?;
            lists(AttachmentRole::DepthStencilResolve, ours.depth_stencil_resolve.as_slice(), theirs.depth_stencil_resolve.as_slice())?;
        }
        if ours.shading_rate.is_some() {
            same(
                format_args!("the shading rate texel width of subpass {index}"),
                ours.shading_rate_texel[0],
                theirs.shading_rate_texel[0],
            )?;
            same(
                format_args!("the shading rate texel height of subpass {index}"),
                ours.shading_rate_texel[1],
                theirs.shading_rate_texel[1],
            )?;
        }
        same(format_args!("flags of subpass {index}"), ours.flags, theirs.flags)?;
        same(format_args!("the view mask of subpass {index}"), ours.view_mask, theirs.view_mask)
    }

    fn compare_references(
        &self,
        other: &RenderPass,
        what: Arguments,
        ours: Option<&AttachmentRef>,
        theirs: Option<&AttachmentRef>,
    ) -> Verdict {
        match (ours.and_then(|it| self.attachment(it)), theirs.and_then(|it| other.attachment(it))) {
            (Some(ours), Some(theirs)) => {
                same(format_args!("the format of {what}"), ours.format, theirs.format)?;
                same(format_args!("the sample count of {what}"), ours.samples.0, theirs.samples.0)?;
                same(format_args!("flags of {what}"), ours.flags, theirs.flags)
            }
            (ours, theirs) => same(what, ours.map_or("unused", |_| "used"), theirs.map_or("unused", |_| "used")),
        }
    }
}
