//! The commands that run shaders.

use vk::PipelineBindPoint as BindPoint;
use vkcheck_api::schema::StructId;

use crate::prelude::*;

/// How a command runs shaders.
#[derive(Clone, Copy, PartialEq)]
pub enum Action {
    Draw,
    IndexedDraw,
    MeshDraw,
    Dispatch,
    TraceRays,
}

macro_rules! action_commands {
    ($($action:ident: $($command:ident)|+,)+) => {
        const COMMANDS: &[(StructId, Action)] = &[$($((cmd::$command::ID, Action::$action)),+),+];
    };
}

action_commands! {
    Draw: CmdDraw | CmdDrawMultiEXT | CmdDrawIndirect | CmdDrawIndirectCount | CmdDrawIndirectByteCountEXT | CmdDrawIndirect2KHR
        | CmdDrawIndirectCount2KHR | CmdDrawIndirectByteCount2EXT,
    IndexedDraw: CmdDrawIndexed | CmdDrawMultiIndexedEXT | CmdDrawIndexedIndirect | CmdDrawIndexedIndirectCount
        | CmdDrawIndexedIndirect2KHR | CmdDrawIndexedIndirectCount2KHR,
    MeshDraw: CmdDrawMeshTasksEXT | CmdDrawMeshTasksIndirectEXT | CmdDrawMeshTasksIndirectCountEXT | CmdDrawMeshTasksIndirect2EXT
        | CmdDrawMeshTasksIndirectCount2EXT | CmdDrawMeshTasksNV | CmdDrawMeshTasksIndirectNV | CmdDrawMeshTasksIndirectCountNV,
    Dispatch: CmdDispatch | CmdDispatchBase | CmdDispatchIndirect | CmdDispatchIndirect2KHR,
    TraceRays: CmdTraceRaysKHR | CmdTraceRaysNV | CmdTraceRaysIndirectKHR | CmdTraceRaysIndirect2KHR,
}

impl Action {
    pub const ALL: &[Action] = &[Action::Draw, Action::IndexedDraw, Action::MeshDraw, Action::Dispatch, Action::TraceRays];
    pub const DRAWS: &[Action] = &[Action::Draw, Action::IndexedDraw, Action::MeshDraw];
    pub const VERTEX_DRAWS: &[Action] = &[Action::Draw, Action::IndexedDraw];
    pub const INDEXED_DRAWS: &[Action] = &[Action::IndexedDraw];
    pub const MESH_DRAWS: &[Action] = &[Action::MeshDraw];
    pub const DISPATCHES: &[Action] = &[Action::Dispatch];
    pub const DRAWS_AND_DISPATCHES: &[Action] = &[Action::Draw, Action::IndexedDraw, Action::MeshDraw, Action::Dispatch];
    pub const RAYS: &[Action] = &[Action::TraceRays];

    /// By a command's parameter list. For generated commands, see [`Action::generated_by`].
    pub fn of(command: StructId) -> Option<Action> {
        COMMANDS.iter().find(|(its, _)| *its == command).map(|(_, action)| *action)
    }

    /// The commands that can be this action.
    pub fn commands(self) -> impl Iterator<Item = StructId> {
        let generated =
            [Some(cmd::CmdExecuteGeneratedCommandsEXT::ID), (self != Action::TraceRays).then_some(cmd::CmdExecuteGeneratedCommandsNV::ID)];
        COMMANDS.iter().filter(move |(_, action)| *action == self).map(|(command, _)| *command).chain(generated.into_iter().flatten())
    }

    #[inline]
    pub fn is_draw(self) -> bool {
        matches!(self, Action::Draw | Action::IndexedDraw | Action::MeshDraw)
    }

    #[inline]
    pub fn bind_point(self) -> BindPoint {
        super::BIND_POINTS[self.bind_point_index()]
    }

    /// 0 for graphics, 1 for compute and 2 for ray tracing.
    #[inline]
    pub fn bind_point_index(self) -> usize {
        match self {
            Action::Draw | Action::IndexedDraw | Action::MeshDraw => 0,
            Action::Dispatch => 1,
            Action::TraceRays => 2,
        }
    }
}

#[inline]
pub(super) fn bind_point_index(point: BindPoint) -> Option<usize> {
    match point {
        BindPoint::GRAPHICS => Some(0),
        BindPoint::COMPUTE => Some(1),
        BindPoint::RAY_TRACING_KHR => Some(2),
        _ => None,
    }
}
