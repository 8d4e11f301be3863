//! Commands and extensions that the registry marks as superseded.

#[macro_use]
mod generated;

use vkcheck_api::schema::CommandId;
use vkcheck_api::view::Bytes;
use vkcheck_check::prelude::*;

named_check!(SUPERSEDED, "lint::superseded", Advice, "a command or an extension is used that the registry marks as superseded");

rules! {
    every_call! { command }
    superseded_commands! { command_checks => |cx, _, _| command(cx) }
    checks! {
        CreateInstance | CreateDevice => |cx, call| if let Some(info) = call.create_info().get().filter(|_| cx.is_on(&SUPERSEDED)) {
            extensions(cx, At(info.node()), info.enabled_extension_names());
        },
    }
}

/// Silent unless the program could call the successor.
fn command(cx: &Check) {
    if !cx.is_on(&SUPERSEDED) {
        return;
    }
    let command = cx.record.command;
    let Some((_, successor)) = generated::COMMANDS.iter().find(|(old, _)| *old == command.params) else { return };
    if CommandId::named(successor).is_some_and(|it| it.providers.iter().any(|provider| cx.has(*provider))) {
        cx.flag(&SUPERSEDED, At::default(), format_args!("{command} is superseded by {successor}"));
    }
}

fn extensions(cx: &Check, at: At, names: List<Bytes>) {
    for (index, name) in names.iter().map(|name| name.to_string()).enumerate() {
        let Some((_, successor)) = generated::EXTENSIONS.iter().find(|(old, _)| *old == name) else { continue };
        match successor {
            Some(successor) => cx.flag(&SUPERSEDED, at, format_args!("{name} is superseded by {successor}")),
            None => cx.flag(&SUPERSEDED, at, format_args!("{name} is deprecated, and has no successor")),
        }
        .member(format_args!("ppEnabledExtensionNames[{index}]"));
    }
}
