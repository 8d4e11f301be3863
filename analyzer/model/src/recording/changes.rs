//! What has changed in a command buffer since the last command that ran shaders. Every cache of bound state rests on this.

use std::ops::BitOr;

use vk::PipelineBindPoint as BindPoint;

use super::Action;
use crate::prelude::*;

/// A set of kinds of state.
#[derive(Clone, Copy, Default, PartialEq, Debug)]
pub struct State(u16);

impl State {
    /// The pipeline or the shader objects. Every cache depends on it.
    pub const SHADERS: State = State(1);
    /// The sets and their contents, but not their dynamic offsets.
    pub const SETS: State = State(1 << 1);
    /// Which push constants are set, but not their values.
    pub const PUSH_CONSTANTS: State = State(1 << 2);
    /// The descriptor heaps, and the push data.
    pub const HEAPS: State = State(1 << 3);
    pub const DYNAMIC: State = State(1 << 4);
    /// The render pass instance, its subpass and its mapping of attachments.
    pub const PASS: State = State(1 << 5);
    pub const VERTEX_BUFFERS: State = State(1 << 6);
    /// The layouts of images.
    pub const LAYOUTS: State = State(1 << 7);
    /// Transform feedback, conditional rendering and their like, and the active queries.
    pub const MODES: State = State(1 << 8);
    /// Which objects are alive.
    pub const OBJECTS: State = State(1 << 9);
    pub const ALL: State = State(u16::MAX);

    #[inline]
    pub const fn or(self, other: State) -> State {
        State(self.0 | other.0)
    }

    #[inline]
    pub fn intersects(self, other: State) -> bool {
        self.0 & other.0 != 0
    }

    #[inline]
    pub fn is_empty(self) -> bool {
        self.0 == 0
    }
}

impl BitOr for State {
    type Output = State;

    #[inline]
    fn bitor(self, other: State) -> State {
        self.or(other)
    }
}

/// For each bind point.
pub(crate) struct StateChanges {
    changed: [State; 3],
    was_mesh_draw: bool,
}

impl Default for StateChanges {
    fn default() -> Self {
        StateChanges { changed: [State::ALL; 3], was_mesh_draw: false }
    }
}

impl StateChanges {
    #[inline]
    pub fn add(&mut self, state: State) {
        self.changed = self.changed.map(|changed| changed | state);
    }

    #[inline]
    pub fn add_at(&mut self, point: BindPoint, state: State) {
        if let Some(position) = super::bind_point_index(point) {
            self.changed[position] = self.changed[position] | state;
        }
    }

    /// Draws of vertices and of meshes share a bind point, but few rules.
    #[inline]
    pub fn take(&mut self, action: Action) -> State {
        let changed = std::mem::take(&mut self.changed[action.bind_point_index()]);
        let is_mesh_draw = action == Action::MeshDraw;
        if action.is_draw() && self.was_mesh_draw != is_mesh_draw {
            self.was_mesh_draw = is_mesh_draw;
            return State::ALL;
        }
        changed
    }
}
