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
mod indirect;
mod shader_objects;
mod shaders;
mod state;
mod stories;
mod texels;
mod tiles;
mod transform_feedback;
mod unset;
mod vertices;

vkcheck_check::groups! {
    action, attachment_access, attachments, bind, block_match, conditional, descriptors, dispatch, indirect, shader_objects,
    shaders, state, texels, tiles, transform_feedback, unset, vertices,
}
