//! Rewritten shaders stay valid, and have a site for each access.

use std::io::Write;
use std::process::{Command, Stdio};
use std::sync::Arc;

use vkcheck_instrument::{Error, Instrumented, Observing, Settings, Unit, instrument};
use vkcheck_shader::Module;
use vkcheck_shader_tools::{DebugInfo, Shader, Stage};

const OBSERVING: Settings = Settings { arena: 0x7000_0000_0000, observing: Some(Observing { push_offset: 120, first_site: 5 }) };

fn problem(words: &[u32]) -> Option<String> {
    let mut command = Command::new("spirv-val");
    command.args(["--target-env", "vulkan1.3", "--scalar-block-layout", "-"]).stdin(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().expect("spirv-val (Debian: spirv-tools)");
    child.stdin.take().unwrap().write_all(&words.iter().flat_map(|word| word.to_le_bytes()).collect::<Vec<_>>()).unwrap();
    let output = child.wait_with_output().unwrap();
    (!output.status.success()).then(|| String::from_utf8_lossy(&output.stderr).into_owned())
}

fn rewrite(code: &[u8], settings: Settings) -> Result<Instrumented, Error> {
    instrument(&Arc::new(Module::parse(code).map_err(|_| Error::Unreadable)?), settings)
}

/// As several compilers and versions give it. The result is that of the plainest.
#[track_caller]
fn rewritten(stage: Stage, source: &str) -> Instrumented {
    let source = format!("#version 460\n{source}");
    let shader = || Shader::glsl(stage, &source).spirv(1, 5);
    let mut last = None;
    // Debian 12's glslang gives invalid debug information for buffer references.
    let described = (!source.contains("buffer_reference")).then(|| shader().debug_info(DebugInfo::NonSemantic));
    for shader in described.into_iter().chain([shader().optimized(), shader().debug_info(DebugInfo::Lines), shader()]) {
        for settings in [Settings { observing: None, ..OBSERVING }, OBSERVING] {
            assert_eq!(problem(&last.insert(rewrite(&shader.bytes(), settings).unwrap()).words), None);
        }
    }
    last.unwrap()
}

fn units(shader: &Instrumented) -> Vec<(Option<u32>, Unit, u32)> {
    shader.sites.iter().map(|site| (site.binding.map(|[_, binding]| binding), site.unit, site.size)).collect()
}

#[test]
fn buffers_are_observed_in_loops_and_branches() {
    let shader = rewritten(
        Stage::Compute,
        "layout(push_constant) uniform P { int n; } p; layout(binding = 0) uniform U { mat4 m; } u;
         layout(binding = 1) buffer B { int count; vec4 v[]; } b[4];
         void main() { int i = 0; do { b[p.n].v[i] = u.m[i]; } while (atomicAdd(b[0].count, ++i) > 0 && b[1].v.length() > i); }",
    );
    assert_eq!(units(&shader), [(Some(0), Unit::Word, 16), (Some(1), Unit::Word, 16), (Some(1), Unit::Word, 4), (Some(1), Unit::None, 1)]);
    assert_eq!(shader.gap, None);
}

#[test]
fn images_and_their_samplers_are_observed_also_where_they_are_passed() {
    let shader = rewritten(
        Stage::Fragment,
        "#extension GL_EXT_nonuniform_qualifier : require
         layout(binding = 0) uniform texture2D t[]; layout(binding = 1) uniform sampler s; layout(binding = 2) uniform sampler2D c;
         layout(binding = 3, r32i) uniform iimage2D image; layout(location = 0) flat in int i; layout(location = 0) out vec4 color;
         vec4 fetch(sampler2D from) { return texture(from, gl_FragCoord.xy); }
         void main() { color = texture(nonuniformEXT(sampler2D(t[i], s)), vec2(0)) + fetch(c); imageAtomicAdd(image, ivec2(i), 1); }",
    );
    assert_eq!(units(&shader), [(Some(0), Unit::None, 1), (Some(1), Unit::None, 1), (Some(2), Unit::None, 1), (Some(3), Unit::Texel, 1)]);
}

#[test]
fn addresses_are_translated_with_their_sizes() {
    let shader = rewritten(
        Stage::Vertex,
        "#extension GL_EXT_buffer_reference : require
         #extension GL_EXT_shader_16bit_storage : require
         layout(buffer_reference) buffer Node; layout(buffer_reference) buffer Node { Node next; layout(row_major) mat4 m; float16_t half_size; };
         layout(push_constant) uniform P { Node first; } p;
         void main() { gl_Position = p.first.next.m * vec4(float(p.first.half_size)); }",
    );
    assert_eq!(units(&shader), [(None, Unit::Word, 8), (None, Unit::Word, 64), (None, Unit::Byte, 2)]);
}

#[test]
fn the_oldest_version_stays_valid() {
    let source = "#version 450\nlayout(binding = 0) buffer B { int n; }; void main() { n = gl_VertexIndex; }";
    assert_eq!(problem(&rewrite(&Shader::glsl(Stage::Vertex, source).spirv(1, 0).bytes(), OBSERVING).unwrap().words), None);
}

#[test]
fn specialized_sizes_and_swizzles_stay_valid() {
    let source = "#version 460\nlayout(local_size_x_id = 0, local_size_y_id = 1) in; layout(binding = 0) buffer B { uvec2 n; };
                  layout(constant_id = 2) const uint k = 1; const uvec2 size = uvec3(k, 2, 3).zx; void main() { n = size; }";
    assert_eq!(problem(&rewrite(&Shader::glsl(Stage::Compute, source).spirv(1, 6).bytes(), OBSERVING).unwrap().words), None);
}

#[test]
fn full_push_constants_are_refused() {
    let source = "#version 450\nlayout(push_constant) uniform P { vec4 v[8]; } p; void main() { gl_Position = p.v[0]; }";
    assert!(matches!(rewrite(&Shader::glsl(Stage::Vertex, source).bytes(), OBSERVING), Err(Error::Uses(_))));
}

/// The shaders of real programs are not in the repository: `VKCHECK_SHADERS=DIR cargo test -p vkcheck-instrument -- --ignored`.
#[test]
#[ignore = "it needs a folder of SPIR-V files"]
fn each_valid_file_of_a_folder_stays_valid() {
    let (mut counts, mut broken) = (std::collections::BTreeMap::new(), Vec::new());
    for file in std::fs::read_dir(std::env::var_os("VKCHECK_SHADERS").unwrap()).unwrap().map(|entry| entry.unwrap().path()) {
        let code = std::fs::read(&file).unwrap();
        let outcome = match rewrite(&code, Settings { observing: Some(Observing { push_offset: 248, first_site: 0 }), ..OBSERVING }) {
            Ok(shader) => {
                let was_valid = || problem(Module::parse(&code).unwrap().words()).is_none();
                broken.extend(problem(&shader.words).filter(|_| was_valid()).map(|problem| format!("{}: {problem}", file.display())));
                shader.gap.unwrap_or("observed").to_owned()
            }
            Err(error) => error.to_string(),
        };
        *counts.entry(outcome).or_insert(0) += 1;
    }
    println!("{counts:#?}");
    assert!(!counts.is_empty() && broken.is_empty(), "{} broken:\n{}", broken.len(), broken.join("\n"));
}
