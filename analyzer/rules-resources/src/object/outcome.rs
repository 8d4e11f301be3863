//! What a call gave back.

use vkcheck_api::schema::{Shape, Type, field_traits::MUTABLE};
use vkcheck_check::prelude::*;

named_check!(CALL_FAILED, "lint::call-failed", Advice, "a call returned an error");
named_check!(
    BAD_OUTPUT,
    "lint::bad-driver-output",
    Warning,
    "a call succeeded, but gave back a null handle or pointer, or a value that does not exist"
);

rules! {
    every_call! { check }
}

fn check(cx: &Check) {
    let (command, head) = (cx.record.command, cx.record.head);
    if let Some(result) = cx.result().filter(|_| cx.failed() && !head.blocked) {
        cx.flag(&CALL_FAILED, At::default(), format_args!("{command} returned {result}"));
    }
    if cx.result() != Some(vk::VkResult::SUCCESS) || head.blocked {
        return;
    }
    let must_give = ["vkCreate", "vkAllocate", "vkMapMemory"].iter().any(|verb| command.name.starts_with(verb));
    for (slot, field) in command.params.fields.iter().enumerate().filter(|(_, field)| field.is(MUTABLE)) {
        let (first, len) = cx.record.out.target(slot);
        let problem = (0..len).map(|index| first.word(index)).find_map(|word| match (field.ty, field.shape) {
            (Type::Handle(_), _) | (Type::Opaque64, Shape::Pointer) if word == 0 && must_give => Some("null"),
            // A newer driver may give the value of an extension that we do not know.
            (Type::Enum(id), _) if id.find(word).is_none() && word < 1_000_000_000 => Some("a value that does not exist"),
            _ => None,
        });
        if let Some(problem) = problem {
            cx.flag(&BAD_OUTPUT, At::default(), format_args!("{command} succeeded, but {} is {problem}", field.name)).member(field.name);
        }
    }
}
