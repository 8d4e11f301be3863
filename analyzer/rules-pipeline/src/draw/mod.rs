//! Draws and dispatches, and the commands that bind what they use.

mod action;
mod attachment_access;
mod attachments;
mod bind;
mod block_match;
mod buffers;
mod conditional;
mod descriptors;
mod dispatch;
mod filters;
mod indirect;
mod layers;
mod ranges;
mod rasterization;
mod shaders;
mod state;
mod storage_format;
pub mod stories;
mod texels;
mod tiles;
mod transform_feedback;
mod unset;
mod unset_extensions;
mod vertices;

vkcheck_check::groups! {
    action, attachment_access, attachments, bind, block_match, conditional, descriptors, dispatch, filters, indirect, layers,
    rasterization, shaders, state, texels, tiles, transform_feedback, unset, unset_extensions, vertices,
}
