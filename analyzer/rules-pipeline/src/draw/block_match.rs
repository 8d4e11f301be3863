//! The images and samplers that a shader gives to `OpImageBlockMatch*`.

use vk::SamplerAddressMode as Mode;
use vkcheck_check::prelude::*;
use vkcheck_model::image_view::ImageView;
use vkcheck_model::recording::{Bound, ShaderAccess};
use vkcheck_model::sampler::Sampler;
use vkcheck_shader::Access;

use super::stories::VariableName;

rules! {}

#[cold]
pub fn check(cx: &Check, bound: Bound, access: ShaderAccess, view: &Ref<ImageView>) {
    let (at, user, format) = (At::default(), VariableName::from(access), view.format);
    let is_window = access.how.access.contains(Access::BLOCK_WINDOW);
    let is_single = format.info().is_none_or(|info| info.components.len() == 1);
    require!(
        cx,
        at,
        OpImageBlockMatchWindow_09216,
        !is_window || is_single,
        "{user}, is searched for a block, which takes one component, but {} has {format}",
        cx.name(view)
    );
    let Some(sampler) = access.sampler(bound.sets()) else { return };
    let (info, with) = (sampler.info(), cx.name(sampler));
    let what = format_args!("{user}, has its blocks matched with {with}");
    let is_unnormalized = info.unnormalized_coordinates();
    let other = other_sampler(bound, access, sampler);
    if is_window {
        let (u, v) = (info.address_mode_u(), info.address_mode_v());
        let is_even = (u == Mode::CLAMP_TO_EDGE) == (v == Mode::CLAMP_TO_EDGE);
        require!(cx, at, addressModeU_12422, is_even, "{what}, which has to clamp both axes to the edge or neither, but has {u} and {v}");
        require!(cx, at, OpImageBlockMatchWindow_09223, is_unnormalized, "{what}, which lacks unnormalizedCoordinates");
        if let Some(other) = other {
            report!(cx, at, OpImageBlockMatchWindow_09222, "{what}, but the reference image has the different {}", cx.name(other));
        }
    } else {
        require!(cx, at, OpImageBlockMatchSSDQCOM_06986, is_unnormalized, "{what}, which lacks unnormalizedCoordinates");
        if let Some(other) = other {
            report!(cx, at, OpImageBlockMatchSSDQCOM_06985, "{what}, but the reference image has the different {}", cx.name(other));
        }
    }
}

/// The sampler of a reference image, if this is a target and every reference that may go with it has another sampler.
fn other_sampler<'r>(bound: Bound<'r>, target: ShaderAccess, sampler: &Sampler) -> Option<&'r Ref<Sampler>> {
    if !target.how.access.contains(Access::BLOCK_TARGET) {
        return None;
    }
    let wanted = target.how.access.difference(Access::BLOCK_TARGET) | Access::BLOCK_REFERENCE;
    let images = target.of.shader.descriptors.iter().filter(|variable| variable.image.is_some());
    let count = images.flat_map(|variable| &variable.uses).filter(|how| how.access == wanted).count();
    let references =
        bound.shader_accesses().filter(|it| it.of.stage == target.of.stage && it.of.variable.image.is_some() && it.how.access == wanted);
    let settings = |sampler: &Sampler| {
        let it = sampler.info();
        (it.flags(), it.mag_filter(), it.address_mode_u(), it.address_mode_v(), it.unnormalized_coordinates(), sampler.reduction)
    };
    let others = references.filter_map(|it| it.sampler(bound.sets())).filter(|its| settings(its) != settings(sampler));
    others.enumerate().find_map(|(index, its)| (index + 1 == count).then_some(its))
}
