//! The two allocator rules of every destroy command, with cases made from the schema.

use vkcheck_api::schema::{CommandId, Type, field_traits::MUTABLE};

use crate::scene::Scene;
use crate::syntax::parse_steps;

pub fn rule_numbers() -> impl Iterator<Item = String> {
    CommandId::all().filter_map(|command| command.allocator_rules).flatten().map(|number| format!("{number:05}"))
}

pub fn check_all(base: &Scene) -> Result<(), String> {
    const ALLOCATOR: &str = "pAllocator: {pfnAllocation: 1, pfnReallocation: 1, pfnFree: 1}";
    for (destroy, numbers) in CommandId::all().filter_map(|command| Some((command, command.allocator_rules?))) {
        let target = destroy.params.fields.iter().rfind(|field| matches!(field.ty, Type::Handle(_))).unwrap();
        let makes_target = |command: &CommandId| command.params.fields.iter().any(|field| field.ty == target.ty && field.is(MUTABLE));
        let create = CommandId::all().filter(makes_target).find(|command| command.params.field_index("pAllocator").is_some());
        let (create, output) = match create {
            Some(create) => (create.info().name, ""),
            None => ("vkCreatePipelineBinariesKHR", "@out: {pipelineBinaryCount: 1, pPipelineBinaries: [made]},"),
        };
        for (number, (then, now)) in numbers.into_iter().zip([(ALLOCATOR, ""), ("", ALLOCATOR)]) {
            let mut scene = base.clone();
            scene.apply(&parse_steps(&format!("made = {create} {{{output} {then}}}; {destroy} {{{}: made, {now}}}", target.name))?)?;
            let findings = crate::analyze(&scene.to_text()?, &[], usize::MAX)?;
            if !findings.iter().any(|finding| finding.id.ends_with(&format!("-{number:05}"))) {
                return Err(format!("{destroy} does not report rule {number}"));
            }
        }
    }
    Ok(())
}
