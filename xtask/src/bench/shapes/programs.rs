//! The programs of the shapes. All are valid Vulkan.

use anyhow::Result;

use super::table::Table;
use super::{Shape, Variant};
use crate::bench::Bench;
use crate::bench::script::{Handle, Level, READ_ONLY, Recording, Resource, Script, TRANSFER_DST, UNDEFINED};

/// Writes the trace of a shape, with `repeats` in place of its own.
pub fn write(bench: &Bench, file: &str, shape: &Shape, repeats: u32) -> Result<()> {
    let slots = if shape.variant == Variant::Uploads { 2 * repeats } else { shape.resources };
    let mut script = Script::new(&bench.folder.path().join(file), slots)?;
    match shape.variant {
        Variant::Table | Variant::RewrittenTable => table(bench, &mut script, shape, repeats)?,
        Variant::StaticPrimary | Variant::StaticSecondary => static_recording(&mut script, shape, repeats),
        Variant::Uploads => uploads(&mut script, repeats),
        Variant::Nested => nested(&mut script, repeats),
    }
    script.finish()
}

/// Images are left ready for a shader to read.
fn resources(script: &mut Script, shape: &Shape) -> Vec<Handle> {
    let resources: Vec<_> = (0..shape.resources).map(|slot| script.resource(shape.resource, slot)).collect();
    if shape.resource == Resource::Images {
        script.run_once(|recording| resources.iter().for_each(|image| recording.transition(*image, UNDEFINED, READ_ONLY)));
    }
    resources
}

fn table(bench: &Bench, script: &mut Script, shape: &Shape, frames: u32) -> Result<()> {
    let mut elements = resources(script, shape);
    if shape.resource == Resource::Images {
        elements = elements.into_iter().map(|image| script.view(image)).collect();
    }
    let table = Table::new(bench, script, shape.resource, shape.resources)?;
    // A set must not be written while it is in flight.
    let (is_rewritten, mut sets) = (shape.variant == Variant::RewrittenTable, Vec::new());
    for _ in 0..if is_rewritten { shape.in_flight } else { 1 } {
        let pool = table.pool(script);
        let set = table.set(script, pool);
        table.write(script, set, 0, &elements);
        sets.push(set);
    }
    script.frames(frames, shape.in_flight, |script, frame, commands| {
        let set = sets[frame as usize % sets.len()];
        if is_rewritten {
            // Each pass over the table puts another resource in each element.
            let replacement = (frame + 1 + frame / shape.resources) % shape.resources;
            table.write(script, set, frame % shape.resources, &[elements[replacement as usize]]);
        }
        script.record(commands, false, |recording| table.dispatch(recording, set));
        commands
    });
    Ok(())
}

fn overwrite(recording: &mut Recording, resource: Resource, handle: Handle) {
    match resource {
        Resource::Buffers => {
            recording.fill(handle, 0);
            recording.buffer_barrier(handle);
        }
        Resource::Images => {
            recording.transition(handle, READ_ONLY, TRANSFER_DST);
            recording.clear(handle);
            recording.transition(handle, TRANSFER_DST, READ_ONLY);
        }
    }
}

fn static_recording(script: &mut Script, shape: &Shape, frames: u32) {
    let level = if shape.variant == Variant::StaticSecondary { Level::Secondary } else { Level::Primary };
    let (resources, recorded) = (resources(script, shape), script.command_buffer(level));
    script.record(recorded, shape.in_flight > 1, |recording| {
        resources.iter().for_each(|handle| overwrite(recording, shape.resource, *handle));
    });
    script.frames(frames, shape.in_flight, |script, _, primary| match level {
        Level::Primary => recorded,
        Level::Secondary => {
            script.record(primary, false, |recording| recording.execute(recorded));
            primary
        }
    });
}

/// All are submitted before the first is waited for, so each is cleaned up while the later ones are in flight.
fn uploads(script: &mut Script, count: u32) {
    struct Upload {
        staging: Handle,
        commands: Handle,
        fence: Handle,
    }
    let submit = |index| {
        let [staging, target] = [2 * index, 2 * index + 1].map(|slot| script.resource(Resource::Buffers, slot));
        let (commands, fence) = (script.command_buffer(Level::Primary), script.fence());
        script.record(commands, false, |recording| {
            recording.copy(staging, target);
            recording.buffer_barrier(target);
        });
        script.submit(commands, fence);
        Upload { staging, commands, fence }
    };
    for Upload { staging, commands, fence } in Vec::from_iter((0..count).map(submit)) {
        script.wait(fence);
        script.free(commands);
        script.destroy_buffer(staging);
        script.call("vkDestroyFence", format_args!(r#""fence":{fence}"#));
    }
}

/// Each secondary runs the one before it twice, so the work doubles with each level.
fn nested(script: &mut Script, depth: u32) {
    let (buffer, mut inner) = (script.resource(Resource::Buffers, 0), Vec::new());
    for _ in 0..depth {
        let outer = script.command_buffer(Level::Secondary);
        script.record(outer, true, |recording| {
            overwrite(recording, Resource::Buffers, buffer);
            inner.iter().for_each(|secondary| recording.execute(*secondary));
        });
        inner = vec![outer; 2];
    }
    script.run_once(|recording| inner.iter().take(1).for_each(|outermost| recording.execute(*outermost)));
}
