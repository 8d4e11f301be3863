//! How the findings of draws and dispatches name and point at what is bound.

use std::fmt;

use vkcheck_check::prelude::*;
use vkcheck_model::recording::{Bound, ShaderAccess};
use vkcheck_rules_shader::shader::Shader;
use vkcheck_shader::{Descriptor as Variable, Reflection};

/// Prints as "`albedo` (set 0, binding 1) of the fragment shader", with the source line where that is known.
pub struct VariableName<'s>(pub &'s Reflection, pub &'s Variable, pub Option<u32>);

impl<'s> From<ShaderAccess<'s>> for VariableName<'s> {
    fn from(access: ShaderAccess<'s>) -> VariableName<'s> {
        VariableName(access.of.shader, access.of.variable, Some(access.element))
    }
}

impl fmt::Display for VariableName<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let (shader, variable) = (Shader::new(At::default(), self.0), self.1);
        let (set, binding) = variable.set.zip(variable.binding).unwrap_or_default();
        write!(f, "{} of {shader}, at set {set}, binding {binding}", shader.variable(variable.variable))?;
        self.2.filter(|_| variable.array.is_some()).map_or(Ok(()), |element| write!(f, ", element {element}"))
    }
}

pub fn bound_shader(bound: Bound<'_>, stage: vk::ShaderStageFlags) -> Option<Shader<'_>> {
    Some(Shader::new(At::default(), bound.reflection(stage)?))
}

pub trait BoundStory {
    /// Points at the command that bound the shaders.
    fn see_bind(self, bound: Bound) -> Self;

    /// Points at the command that left bound state undefined, if there is one.
    fn see_loss(self, lost: Option<(u64, &str)>);
}

impl BoundStory for Reported<'_> {
    fn see_bind(self, bound: Bound) -> Self {
        let what = if bound.program.pipeline().is_some() { "the pipeline is bound here" } else { "shader objects are last bound here" };
        self.see(bound.bound_by, what)
    }

    fn see_loss(self, lost: Option<(u64, &str)>) {
        if let Some((call, why)) = lost {
            self.see(call, why);
        }
    }
}
