#![no_main]

use std::sync::Arc;

use vkcheck_shader::{Module, Reflection, Specialization};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Ok(module) = Module::parse(bytes).map(Arc::new) else { return };
    // The generator's number, which means nothing to the reader, doubles as the value of a specialization constant.
    let specialization = Specialization::new([(0, 0, 4)], bytes.get(8..12));
    for entry in module.entry_points.iter().take(4) {
        let Some(shader) = entry.model.known().and_then(|model| Reflection::new(&module, &entry.name, model, &specialization)) else {
            continue;
        };
        let places = shader.atomics().map(|found| found.at).chain(shader.group_operations().map(|found| found.at));
        let places = places.chain(shader.memory_scopes().map(|found| found.at)).chain(shader.texel_offsets().map(|found| found.at));
        for at in places.chain(shader.used_variables().map(|variable| variable.at)) {
            assert!(module.instruction(at).is_some());
            module.source_line(at);
        }
        for variable in module.variables() {
            assert!(!module.variable_name(variable.id).is_empty() && !shader.type_name(variable.ty).is_empty());
        }
    }
});
