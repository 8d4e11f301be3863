//! Reads a module with `rspirv`, also where its loader lacks an instruction.

use rspirv::dr::Module;
use rspirv::grammar::INSTRUCTION_TABLE;
use rspirv::spirv::Op;

const HEADER_WORDS: usize = 5;

/// The loader refuses `OpExecutionModeId`, debug information outside functions, and some `OpSpecConstantOp`s. Each is read as an
/// instruction that is kept in the same place, and then given its own opcode again.
pub fn load(source: &vkcheck_shader::Module) -> Option<Module> {
    let mut words = source.words().get(..HEADER_WORDS)?.to_vec();
    let (mut modes, mut values, mut is_in_function) = (Vec::new(), rustc_hash::FxHashMap::default(), false);
    for instruction in source.instructions() {
        let opcode = instruction.opcode();
        let stand_in = match Op::from_u32(opcode)? {
            op @ (Op::ExecutionMode | Op::ExecutionModeId) => {
                modes.push(op);
                Op::ExecutionMode
            }
            op @ (Op::SpecConstantOp | Op::ExtInst | Op::ExtInstWithForwardRefsKHR) if !is_in_function => {
                values.insert(instruction.result()?, op);
                Op::ConstantComposite
            }
            op => {
                is_in_function = (is_in_function || op == Op::Function) && op != Op::FunctionEnd;
                op
            }
        };
        let start = words.len();
        words.extend_from_slice(source.words().get(start..start + (*source.words().get(start)? >> 16) as usize)?);
        *words.get_mut(start)? ^= opcode ^ stand_in as u32;
    }
    // The library trusts some counts in the code, and a trace may hold anything.
    let mut module = std::panic::catch_unwind(|| rspirv::dr::load_words(&words)).ok()?.ok()?;
    module.execution_modes.iter_mut().zip(modes).for_each(|(mode, op)| mode.class = INSTRUCTION_TABLE.get(op));
    for value in &mut module.types_global_values {
        value.class = value.result_id.and_then(|id| values.get(&id)).map_or(value.class, |op| INSTRUCTION_TABLE.get(*op));
    }
    Some(module)
}
