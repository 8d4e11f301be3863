//! Compiles test shaders with `glslangValidator`, `naga`, `spirv-as` and `spirv-opt`, and keeps the results on disk.
//!
//! ```
//! use vkcheck_shader_tools::{Shader, Stage};
//!
//! let words = Shader::glsl(Stage::Compute, "#version 450\nvoid main() {}").spirv(1, 3).words();
//! assert_eq!(words[1], 0x0001_0300);
//! ```

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::str::FromStr;

const GLSLANG: &str = "glslangValidator";
const NAGA: &str = "naga";
const ASSEMBLER: &str = "spirv-as";
const OPTIMIZER: &str = "spirv-opt";

/// The stage that GLSL or HLSL source is compiled for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Stage {
    Vertex,
    TessellationControl,
    TessellationEvaluation,
    Geometry,
    Fragment,
    Compute,
    Task,
    Mesh,
    RayGeneration,
    Intersection,
    AnyHit,
    ClosestHit,
    Miss,
    Callable,
}

/// glslang's name for each stage, in the order of [`Stage`].
const STAGE_NAMES: [(&str, Stage); 14] = [
    ("vert", Stage::Vertex),
    ("tesc", Stage::TessellationControl),
    ("tese", Stage::TessellationEvaluation),
    ("geom", Stage::Geometry),
    ("frag", Stage::Fragment),
    ("comp", Stage::Compute),
    ("task", Stage::Task),
    ("mesh", Stage::Mesh),
    ("rgen", Stage::RayGeneration),
    ("rint", Stage::Intersection),
    ("rahit", Stage::AnyHit),
    ("rchit", Stage::ClosestHit),
    ("rmiss", Stage::Miss),
    ("rcall", Stage::Callable),
];

impl FromStr for Stage {
    type Err = String;

    /// Reads glslang's names: `vert`, `frag`, `comp` and so on.
    fn from_str(name: &str) -> Result<Self, String> {
        STAGE_NAMES.iter().find(|(known, _)| *known == name).map(|&(_, stage)| stage).ok_or_else(|| format!("no stage is called {name:?}"))
    }
}

#[derive(Clone, Copy, Debug, Hash)]
enum Language {
    Glsl(Stage),
    Hlsl(Stage),
    Wgsl,
    Assembly,
}

/// The debug information that glslang adds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DebugInfo {
    /// Names only.
    Names,
    /// `OpLine` and the source text.
    Lines,
    /// `NonSemantic.Shader.DebugInfo.100` and the source text.
    NonSemantic,
}

/// A shader's source and how to compile it. By default: SPIR-V 1.0, entry point `main`, not optimized.
#[derive(Clone, Copy, Debug, Hash)]
#[must_use]
pub struct Shader<'a> {
    language: Language,
    source: &'a str,
    version: (u8, u8),
    entry_point: &'a str,
    debug_info: DebugInfo,
    optimized: bool,
}

impl<'a> Shader<'a> {
    pub fn glsl(stage: Stage, source: &'a str) -> Self {
        Self { language: Language::Glsl(stage), ..Self::assembly(source) }
    }

    pub fn hlsl(stage: Stage, source: &'a str) -> Self {
        Self { language: Language::Hlsl(stage), ..Self::assembly(source) }
    }

    /// The source names its own stages and entry points.
    pub fn wgsl(source: &'a str) -> Self {
        Self { language: Language::Wgsl, ..Self::assembly(source) }
    }

    /// Assembly is not validated, and `!N` in it stands for the raw word N.
    pub fn assembly(source: &'a str) -> Self {
        Self { language: Language::Assembly, source, version: (1, 0), entry_point: "main", debug_info: DebugInfo::Names, optimized: false }
    }

    /// Sets the SPIR-V version.
    pub fn spirv(self, major: u8, minor: u8) -> Self {
        Self { version: (major, minor), ..self }
    }

    /// Names the entry point. GLSL source still calls it `main`.
    pub fn entry_point(self, entry_point: &'a str) -> Self {
        Self { entry_point, ..self }
    }

    pub fn debug_info(self, debug_info: DebugInfo) -> Self {
        Self { debug_info, ..self }
    }

    /// Runs `spirv-opt -O` on the result.
    pub fn optimized(self) -> Self {
        Self { optimized: true, ..self }
    }

    /// The module's words. Panics with the tool's output if a tool is missing or rejects the source.
    #[track_caller]
    pub fn words(&self) -> Vec<u32> {
        self.bytes().as_chunks().0.iter().map(|&word| u32::from_le_bytes(word)).collect()
    }

    /// The module's bytes. Panics like [`Self::words`].
    #[track_caller]
    pub fn bytes(&self) -> Vec<u8> {
        match self.compile() {
            Ok(bytes) => bytes,
            Err(error) => panic!("{error}\nin this shader:\n{}", self.source),
        }
    }

    /// The module's bytes, or why there are none.
    pub fn compile(&self) -> Result<Vec<u8>, String> {
        let commands = self.commands()?;
        let mut key = DefaultHasher::new();
        self.source.hash(&mut key);
        for command in &commands {
            // A new version of a tool must not be served the old one's output.
            let tool = fs::metadata(command.get_program()).map_err(|error| error.to_string())?;
            (format!("{command:?}"), tool.len(), tool.modified().ok()).hash(&mut key);
        }
        let folder = cache_folder();
        let cached = folder.join(format!("{:016x}.spv", key.finish()));
        fs::read(&cached).or_else(|_| self.build(commands, &folder, &cached)).map_err(|error| error.to_string())
    }

    /// Builds in a folder of its own and then renames, so that tests running at once never see half a file.
    fn build(&self, commands: Vec<Command>, folder: &Path, cached: &Path) -> std::io::Result<Vec<u8>> {
        fs::create_dir_all(folder)?;
        let scratch = tempfile::tempdir_in(folder)?;
        fs::write(scratch.path().join("shader"), self.source)?;
        for mut command in commands {
            let output = command.current_dir(scratch.path()).output()?;
            if !output.status.success() {
                let said = [output.stdout, output.stderr].concat();
                return Err(std::io::Error::other(format!("{command:?} failed:\n{}", String::from_utf8_lossy(&said))));
            }
        }
        fs::rename(scratch.path().join("out.spv"), cached)?;
        fs::read(cached)
    }

    /// The commands that turn the file `shader` into `out.spv`.
    fn commands(&self) -> Result<Vec<Command>, String> {
        let (major, minor) = self.version;
        let mut compile = tool(match self.language {
            Language::Glsl(_) | Language::Hlsl(_) => GLSLANG,
            Language::Wgsl => NAGA,
            Language::Assembly => ASSEMBLER,
        })?;
        match self.language {
            Language::Wgsl => compile.args(["--input-kind", "wgsl", "--spirv-version", &format!("{major}.{minor}")]),
            Language::Assembly => compile.args(["--target-env", &format!("spv{major}.{minor}")]),
            Language::Glsl(stage) => compile.args(self.glslang_options(stage)).args(["--source-entrypoint", "main"]),
            Language::Hlsl(stage) => compile.args(self.glslang_options(stage)).arg("-D"),
        };
        compile.arg("shader").args((!matches!(self.language, Language::Wgsl)).then_some("-o")).arg("out.spv");
        let mut commands = vec![compile];
        if self.optimized {
            let mut optimize = tool(OPTIMIZER)?;
            optimize.args(["-O", "out.spv", "-o", "out.spv"]);
            commands.push(optimize);
        }
        Ok(commands)
    }

    fn glslang_options(&self, stage: Stage) -> Vec<String> {
        let (major, minor) = self.version;
        let vulkan = match minor {
            0 => "vulkan1.0",
            1..=4 => "vulkan1.1",
            5 => "vulkan1.2",
            _ => "vulkan1.3",
        };
        let spirv = format!("spirv{major}.{minor}");
        let mut options = vec!["-V", "--target-env", vulkan, "--target-env", &spirv, "-S", STAGE_NAMES[stage as usize].0];
        options.extend(["-e", self.entry_point]);
        match self.debug_info {
            DebugInfo::Names => {}
            DebugInfo::Lines => options.push("-g"),
            DebugInfo::NonSemantic => options.push("-gVS"),
        }
        options.into_iter().map(String::from).collect()
    }
}

fn tool(name: &str) -> Result<Command, String> {
    let file = format!("{name}{}", std::env::consts::EXE_SUFFIX);
    let folders = std::env::var_os("PATH").unwrap_or_default();
    let found = std::env::split_paths(&folders).map(|folder| folder.join(&file)).find(|path| path.is_file());
    found.map(Command::new).ok_or_else(|| format!("{name} is not on the PATH: install glslang-tools, spirv-tools and naga-cli"))
}

/// Beside the test's executable, so that `cargo clean` removes it.
fn cache_folder() -> PathBuf {
    let executable = std::env::current_exe().ok();
    executable.as_deref().and_then(Path::parent).map_or_else(std::env::temp_dir, Path::to_path_buf).join("shader-cache")
}

#[cfg(test)]
mod tests {
    use super::*;

    const EMPTY: &str = "#version 450\nvoid main() {}";

    #[test]
    fn every_language_reaches_the_version_asked_for() {
        let hlsl = Shader::hlsl(Stage::Compute, "[numthreads(1, 1, 1)] void run() {}").entry_point("run");
        for shader in [Shader::glsl(Stage::Vertex, EMPTY).optimized(), hlsl, Shader::assembly("OpCapability Shader")] {
            for minor in [0, 4, 6] {
                assert_eq!(shader.spirv(1, minor).words()[..2], [0x0723_0203, 0x1_0000 | u32::from(minor) << 8]);
            }
        }
    }

    #[test]
    fn a_rejected_source_gives_the_compilers_words() {
        let error = Shader::glsl(Stage::Vertex, "#version 450\nvoid main() { missing = 1; }").compile().unwrap_err();
        assert!(error.contains("missing"), "{error}");
    }

    #[test]
    fn stages_have_glslangs_names() {
        for (index, (name, stage)) in STAGE_NAMES.into_iter().enumerate() {
            assert_eq!((name.parse(), stage as usize), (Ok(stage), index));
        }
        assert!("pixel".parse::<Stage>().is_err());
    }
}
