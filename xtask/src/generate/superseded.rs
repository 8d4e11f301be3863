//! The commands and extensions that the registry marks as superseded.

use std::collections::BTreeMap;

use super::list;
use super::registry::{Registry, children, name_of};

pub fn tables(registry: &Registry) -> String {
    let marked =
        registry.providers.iter().flat_map(|provider| children(*provider, "deprecate")).flat_map(|block| children(block, "command"));
    let mut commands = BTreeMap::new();
    for (command, successor) in marked.filter_map(|command| Some((name_of(command), command.attribute("supersededby")?))) {
        commands.entry(registry.resolve(command).trim_start_matches("vk")).or_insert(successor);
    }
    let extensions = registry.providers.iter().filter_map(|provider| {
        let successor = provider.attribute("deprecatedby").or(provider.attribute("obsoletedby"))?;
        Some(format!("({:?}, {:?})", name_of(*provider), Some(successor).filter(|name| !name.is_empty())))
    });
    let recorded: Vec<_> = commands.keys().copied().filter(|name| name.starts_with("Cmd")).collect();
    let lines: Vec<_> = recorded.chunks(3).map(|names| names.join(" | ")).collect();
    format!(
        "use vkcheck_api::cmd;\nuse vkcheck_api::schema::StructId;\nuse vkcheck_api::view::View;\n\n\
         /// Each with its successor.\npub static COMMANDS: &[(StructId, &str)] = &[{}];\n\n\
         /// Each with the extension or the version that takes its place, if any does.\n\
         pub static EXTENSIONS: &[(&str, Option<&str>)] = &[{}];\n\n\
         /// A table of hooks that binds one function to those of the commands that are recorded.\n\
         macro_rules! superseded_commands {{\n    ($table:ident => $($function:tt)+) => {{\n        $table! {{\n            {} => $($function)+,\n        }}\n    }};\n}}\n",
        list(commands.iter().map(|(name, successor)| format!("(cmd::{name}::ID, {successor:?})"))),
        list(extensions),
        lines.join("\n            | ")
    )
}
