//! The stages of one graphics pipeline, for the rules that compare them.

use vk::ShaderStageFlags as Stages;
use vkcheck_check::prelude::*;
use vkcheck_model::pipeline::Graphics;
use vkcheck_model::shader_module::GRAPHICS_STAGES;

use super::subject::Shader;

/// A graphics pipeline with what its libraries bring.
pub(super) struct Linked<'a> {
    pub graphics: &'a Graphics,
    /// Those whose code is known, in the order in which they run.
    pub shaders: Vec<Shader<'a>>,
}

impl<'a> Linked<'a> {
    pub fn shaders(&self) -> impl Iterator<Item = Shader<'a>> {
        self.shaders.iter().copied()
    }

    pub fn shader(&self, stage: Stages) -> Option<Shader<'a>> {
        self.shaders().find(|shader| shader.stage == stage)
    }

    /// The stage that runs just before this one; empty if there is none.
    pub fn stage_before(&self, stage: Stages) -> Stages {
        let earlier = GRAPHICS_STAGES.into_iter().take_while(|earlier| *earlier != stage);
        earlier.filter(|earlier| self.graphics.stage_flags.contains(*earlier)).last().unwrap_or_default()
    }

    pub fn last_before_rasterization(&self) -> Stages {
        self.stage_before(Stages::FRAGMENT)
    }
}
