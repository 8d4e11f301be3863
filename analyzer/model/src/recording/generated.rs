//! What executing generated commands does to the bound state. What their tokens supply is unknown, during them and after.

use vk::{DynamicState as D, IndirectCommandsTokenTypeEXT as Token, IndirectCommandsTokenTypeNV as TokenNv};

use crate::pipeline::DynamicStates;
use crate::prelude::*;
use crate::recording::{Action, BoundRange, Recorder, State};

impl Action {
    /// Whether the action of a command follows from its indirect commands layout.
    pub fn is_generated(command: vkcheck_api::schema::StructId) -> bool {
        [cmd::CmdExecuteGeneratedCommandsEXT::ID, cmd::CmdExecuteGeneratedCommandsNV::ID].contains(&command)
    }

    /// That of the current call, if it executes generated commands and their layout is known.
    pub fn generated_by(cx: &Context) -> Option<Action> {
        match cx.call_as::<cmd::CmdExecuteGeneratedCommandsEXT>() {
            Some(call) => cx.get(call.generated_commands_info().get()?.indirect_commands_layout())?.action,
            None => {
                cx.get(cx.call_as::<cmd::CmdExecuteGeneratedCommandsNV>()?.generated_commands_info().get()?.indirect_commands_layout())?
                    .action
            }
        }
    }
}

impl Recorder {
    /// Lets the state tokens of the current call take effect, ahead of its action.
    pub(crate) fn apply_state_tokens(&mut self, cx: &Context, action: Action) {
        let info = cx.call_as::<cmd::CmdExecuteGeneratedCommandsEXT>().and_then(|call| call.generated_commands_info().get());
        for token in info.and_then(|info| cx.get(info.indirect_commands_layout())).iter().flat_map(|layout| layout.info().tokens()) {
            match token.ty() {
                Token::EXECUTION_SET => self.bind_program(cx, action.bind_point(), None),
                Token::INDEX_BUFFER => self.bound.indices = Some(Default::default()),
                Token::VERTEX_BUFFER => {
                    if let Some(it) = token.data().vertex_buffer().and_then(|it| it.get()) {
                        self.supply_vertices(it.vertex_binding_unit(), true);
                    }
                }
                Token::PUSH_CONSTANT | Token::SEQUENCE_INDEX | Token::PUSH_DATA | Token::PUSH_DATA_SEQUENCE_INDEX => {
                    self.supply_constants(cx)
                }
                _ => {}
            }
        }
        let info = cx.call_as::<cmd::CmdExecuteGeneratedCommandsNV>().and_then(|call| call.generated_commands_info().get());
        for token in info.and_then(|info| cx.get(info.indirect_commands_layout())).iter().flat_map(|layout| layout.info().tokens()) {
            match token.token_type() {
                TokenNv::SHADER_GROUP | TokenNv::PIPELINE => self.bind_program(cx, action.bind_point(), None),
                TokenNv::INDEX_BUFFER => self.bound.indices = Some(Default::default()),
                TokenNv::VERTEX_BUFFER => self.supply_vertices(token.vertex_binding_unit(), token.vertex_dynamic_stride()),
                TokenNv::PUSH_CONSTANT | TokenNv::PUSH_DATA => self.supply_constants(cx),
                TokenNv::STATE_FLAGS => self.supply_dynamic(D::FRONT_FACE),
                _ => {}
            }
        }
        self.changes.add(State::ALL);
    }

    fn supply_vertices(&mut self, binding: u32, has_stride: bool) {
        self.bound.bind_vertices(binding as usize, BoundRange::default(), false, None);
        if has_stride {
            if let Some((_, stride)) = self.bound.vertices.ranges.get_mut(binding as usize) {
                *stride = None;
            }
            self.supply_dynamic(D::VERTEX_INPUT_BINDING_STRIDE);
        }
    }

    /// It has a value, though no command has set it against the pipeline's own.
    pub(super) fn supply_dynamic(&mut self, state: D) {
        self.bound.dynamic.set = self.bound.dynamic.set | DynamicStates::of(&[state]);
        self.changes.add(State::DYNAMIC);
    }

    fn supply_constants(&mut self, cx: &Context) {
        self.bound.constants.forget();
        self.heaps.push(cx, None);
    }
}
