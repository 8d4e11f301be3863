//! An execution with `isPreprocessed` has to be like the preprocessing that it takes up.
//!
//! The ids are exact, since an execution is judged by whichever call first shows its preprocessing.

use std::collections::BTreeMap;

use vk::PipelineBindPoint as BindPoint;
use vkcheck_check::prelude::*;
use vkcheck_model::queues::{NewWork, Running};
use vkcheck_model::recording::{Generation, GenerationState, Preprocessed};

rules! {
    command_checks! {
        CmdExecuteGeneratedCommandsEXT => |cx, rec, _| {
            let Some(execution) = Generation::of(cx, rec) else { return };
            if let Some(done) = rec.summary.preprocessing.done.get(&execution.address) {
                compare(cx, done, &execution, |_| {});
            }
        },
    }
    queue_checks! {
        QueueSubmit | QueueSubmit2 | QueueBindSparse | SignalSemaphore => |cx, queues, _| if cx.has(feature::deviceGeneratedCommands) {
            submitted(cx, queues);
        },
    }
}

unchecked! {
    NeedsExecution: isPreprocessed_11055 => "which members of the set the commands use is chosen by values in a buffer",
}

const EXECUTED: &str = "executed here";

fn submitted(cx: &QueueCheck, queues: &Queues) {
    let (new_work, mut earlier) = (NewWork::of(cx), Preprocessed::default());
    for (_, run) in queues.runnable(&new_work).iter() {
        for (buffer, recording) in &run.recordings {
            let Some(summary) = recording.summary(cx) else { continue };
            let running = Running { run, buffer, summary, is_last: false };
            for execution in &summary.preprocessing.unpaired {
                let amend = |reported: Reported| reported.see(&execution.origin, EXECUTED).submitted(cx, &running);
                match earlier.get(&execution.address).or(queues.submitted.preprocessing.get(&execution.address)) {
                    Some(done) => compare(cx, done, execution, amend),
                    None if queues.is_settled() => amend(never_preprocessed(cx, execution, [&earlier, &queues.submitted.preprocessing])),
                    None => {}
                }
            }
            earlier.extend(summary.preprocessing.done.clone());
        }
    }
}

/// The rule can be read to allow another `preprocessAddress`, so a preprocessing that differs in that alone is enough.
fn never_preprocessed<'a>(cx: &Check<'a>, execution: &Generation, all: [&Preprocessed; 2]) -> Reported<'a> {
    if !execution.needs_memory || all.iter().flat_map(|it| it.values()).any(|done| done.members == execution.members) {
        return Reported::NOTHING;
    }
    report!(
        cx,
        At::default(),
        (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11046),
        "commands are executed as preprocessed, but nothing has preprocessed them into {:#x}",
        execution.address
    )
    .help("record vkCmdPreprocessGeneratedCommandsEXT with the same VkGeneratedCommandsInfoEXT, and submit it first")
}

fn compare(cx: &Check, done: &Generation, execution: &Generation, amend: impl Fn(Reported)) {
    let (at, finish) = (At::default(), |reported: Reported| amend(reported.see(&done.origin, "preprocessed here")));
    if let Some(((member, was), (_, is))) = done.members.iter().zip(execution.members).find(|(was, is)| was.1 != is.1) {
        return finish(report!(
            cx,
            at,
            (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11046),
            "{member} is {is:#x} in the execution, and was {was:#x} in the preprocessing"
        ));
    }
    if let Some((was, is)) = done.family.zip(execution.family).filter(|(was, is)| was != is) {
        finish(report!(
            cx,
            at,
            (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11149),
            "the commands are executed in queue family {is}, but the stateCommandBuffer was of family {was}"
        ));
    }
    let Some(((was, is), action)) = done.state.as_ref().zip(execution.state.as_ref()).zip(execution.action) else { return };
    const HELP: &str = "bind the same state before both commands, or preprocess again";
    if let Some(what) = other_resources(was, is) {
        finish(
            report!(cx, at, (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11048), "{what} is not as it was in the preprocessing")
                .help(HELP),
        );
    }
    let Some(what) = other_state(was, is) else { return };
    let message = format_args!("{what} is not as it was in the preprocessing");
    let reported = match action.bind_point() {
        BindPoint::GRAPHICS => report!(cx, at, (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11049), "{message}"),
        BindPoint::COMPUTE => report!(cx, at, (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11051), "{message}"),
        _ => report!(cx, at, (vkCmdExecuteGeneratedCommandsEXT::isPreprocessed_11052), "{message}"),
    };
    finish(reported.help(HELP));
}

/// The first key that both have, with different values.
fn first_difference<T: PartialEq>(was: &BTreeMap<u32, T>, is: &BTreeMap<u32, T>) -> Option<u32> {
    was.iter().find(|(key, value)| is.get(key).is_some_and(|other| other != *value)).map(|(key, _)| *key)
}

fn other_resources(was: &GenerationState, is: &GenerationState) -> Option<String> {
    let set = first_difference(&was.sets, &is.sets).map(|number| format!("descriptor set {number}"));
    set.or_else(|| first_difference(&was.constants, &is.constants).map(|offset| format!("the push constant at offset {offset}")))
}

fn other_state(was: &GenerationState, is: &GenerationState) -> Option<String> {
    if was.shaders != is.shaders {
        Some("the bound pipeline or set of shader objects".to_owned())
    } else if was.indices.zip(is.indices).is_some_and(|(was, is)| was != is) {
        Some("the index buffer".to_owned())
    } else {
        first_difference(&was.vertices, &is.vertices).map(|binding| format!("the vertex buffer at binding {binding}"))
    }
}
