//! What an instruction does with the pointers and images that it is given.

use smallvec::{SmallVec, smallvec};
use spirv::{GlslStd450Op, ImageOperands, Op};

use crate::{Id, Instruction, Module};

bitflags::bitflags! {
    /// How a shader uses a variable. Only `READ` and `WRITE` mean that memory is touched; the rest say in what way.
    #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
    pub struct Access: u32 {
        const READ = 1;
        const WRITE = 1 << 1;
        const ATOMIC = 1 << 2;
        /// The size of an image or the length of a buffer's runtime array is asked for.
        const QUERY_SIZE = 1 << 3;
        const QUERY_LEVELS = 1 << 4;
        const QUERY_SAMPLES = 1 << 5;
        /// `OpImageQueryLod`, which uses a sampler but reads no texel.
        const QUERY_LOD = 1 << 6;
        /// `OpImageSample*` or `OpImageSparseSample*`.
        const SAMPLE = 1 << 7;
        const GATHER = 1 << 8;
        const FETCH = 1 << 9;
        const DEPTH_COMPARE = 1 << 10;
        const PROJECTED = 1 << 11;
        const IMPLICIT_LOD = 1 << 12;
        const BIAS = 1 << 13;
        /// Any of the operands `Offset`, `ConstOffset`, `Offsets` and `ConstOffsets`.
        const OFFSET = 1 << 14;
        const SPARSE = 1 << 15;
        /// Texels are signed integers, whatever the sampled type says.
        const SIGN_EXTEND = 1 << 16;
        /// Texels are unsigned integers, whatever the sampled type says.
        const ZERO_EXTEND = 1 << 17;
        /// Given to an instruction whose effect is not known, which may do anything with it.
        const UNKNOWN = 1 << 18;
        /// A cooperative matrix is loaded or stored.
        const MATRIX = 1 << 19;
        /// The target image of an `OpImageBlockMatch*`.
        const BLOCK_TARGET = 1 << 20;
        /// Its reference image.
        const BLOCK_REFERENCE = 1 << 21;
        /// The block match is of the `Window` or the `Gather` kind.
        const BLOCK_WINDOW = 1 << 22;
        /// It is `OpImageBlockMatchSADQCOM`.
        const BLOCK_ABSOLUTE = 1 << 23;
        /// The image that `OpImageSampleWeightedQCOM` samples.
        const WEIGHTED = 1 << 24;
        /// Its weights.
        const WEIGHTS = 1 << 25;
        const BOX_FILTER = 1 << 26;
    }
}

impl Access {
    /// Whether it is asked about, and its memory is never touched.
    pub fn is_only_queried(self) -> bool {
        !self.is_empty() && (Self::QUERY_SIZE | Self::QUERY_LEVELS | Self::QUERY_SAMPLES | Self::QUERY_LOD).contains(self)
    }

    pub fn may_write(self) -> bool {
        self.intersects(Self::WRITE | Self::UNKNOWN)
    }
}

/// What an atomic instruction does to the memory that its first operand points to.
pub(crate) fn atomic_access(op: Op) -> Option<Access> {
    let effect = match op {
        Op::AtomicLoad => Access::READ,
        Op::AtomicStore => Access::WRITE,
        Op::AtomicFAddEXT | Op::AtomicFMinEXT | Op::AtomicFMaxEXT => Access::READ | Access::WRITE,
        _ if (Op::AtomicExchange..=Op::AtomicXor).contains(&op) => Access::READ | Access::WRITE,
        _ => return None,
    };
    Some(effect | Access::ATOMIC)
}

/// What an image instruction does to the image that is its first operand.
pub(crate) fn image_access(instruction: Instruction<'_>) -> Option<Access> {
    use Op::*;
    let (sample, gather) = (Access::READ | Access::SAMPLE, Access::READ | Access::GATHER);
    let (implicit, compare, projected) = (Access::IMPLICIT_LOD, Access::DEPTH_COMPARE, Access::PROJECTED);
    let op = instruction.op()?;
    let mut access = match op {
        ImageSampleImplicitLod | ImageSparseSampleImplicitLod => sample | implicit,
        ImageSampleExplicitLod | ImageSparseSampleExplicitLod => sample,
        ImageSampleDrefImplicitLod | ImageSparseSampleDrefImplicitLod => sample | compare | implicit,
        ImageSampleDrefExplicitLod | ImageSparseSampleDrefExplicitLod => sample | compare,
        ImageSampleProjImplicitLod | ImageSparseSampleProjImplicitLod => sample | projected | implicit,
        ImageSampleProjExplicitLod | ImageSparseSampleProjExplicitLod => sample | projected,
        ImageSampleProjDrefImplicitLod | ImageSparseSampleProjDrefImplicitLod => sample | projected | compare | implicit,
        ImageSampleProjDrefExplicitLod | ImageSparseSampleProjDrefExplicitLod => sample | projected | compare,
        ImageGather | ImageSparseGather => gather,
        ImageDrefGather | ImageSparseDrefGather => gather | compare,
        ImageFetch | ImageSparseFetch | FragmentFetchAMD | FragmentMaskFetchAMD => Access::READ | Access::FETCH,
        ImageRead | ImageSparseRead => Access::READ,
        ImageWrite => Access::WRITE,
        ImageQuerySize | ImageQuerySizeLod => Access::QUERY_SIZE,
        ImageQueryLevels => Access::QUERY_LEVELS,
        ImageQuerySamples => Access::QUERY_SAMPLES,
        ImageQueryLod => Access::QUERY_LOD,
        _ => return None,
    };
    let operands = instruction.image_operands();
    let offsets = ImageOperands::OFFSET | ImageOperands::CONST_OFFSET | ImageOperands::OFFSETS | ImageOperands::CONST_OFFSETS;
    access.set(Access::SPARSE, (ImageSparseSampleImplicitLod..=ImageSparseRead).contains(&op));
    access.set(Access::BIAS, operands.contains(ImageOperands::BIAS));
    access.set(Access::OFFSET, operands.intersects(offsets));
    access.set(Access::SIGN_EXTEND, operands.contains(ImageOperands::SIGN_EXTEND));
    access.set(Access::ZERO_EXTEND, operands.contains(ImageOperands::ZERO_EXTEND));
    Some(access)
}

/// Each operand that may be a pointer or a handle, with what the instruction does to it.
pub(crate) fn accesses(module: &Module, instruction: Instruction<'_>) -> SmallVec<[(Id, Access); 4]> {
    use Op::*;
    let one = |index, access| smallvec![(instruction.word(index), access)];
    let all = |access| instruction.id_operands().map(|id| (id, access)).collect();
    let blocks = |access: Access| {
        smallvec![(instruction.word(0), access | Access::BLOCK_TARGET), (instruction.word(2), access | Access::BLOCK_REFERENCE)]
    };
    let Some(op) = instruction.op() else { return instruction.operands().iter().map(|&word| (word, Access::UNKNOWN)).collect() };
    if let Some(access) = atomic_access(op).or_else(|| image_access(instruction)) {
        return one(0, access);
    }
    match op {
        Load | TensorReadARM | CooperativeVectorLoadNV => one(0, Access::READ),
        CooperativeMatrixLoadKHR | CooperativeMatrixLoadNV | CooperativeMatrixLoadTensorNV => one(0, Access::READ | Access::MATRIX),
        Store | TensorWriteARM | CooperativeVectorStoreNV => one(0, Access::WRITE),
        CooperativeMatrixStoreKHR | CooperativeMatrixStoreNV | CooperativeMatrixStoreTensorNV => one(0, Access::WRITE | Access::MATRIX),
        CopyMemory | CopyMemorySized => smallvec![(instruction.word(0), Access::WRITE), (instruction.word(1), Access::READ)],
        ArrayLength | TensorQuerySizeARM => one(0, Access::QUERY_SIZE),
        UntypedArrayLengthKHR => one(1, Access::QUERY_SIZE),
        TraceRayKHR | TraceNV | TraceMotionNV | TraceRayMotionNV => one(0, Access::READ),
        RayQueryInitializeKHR | HitObjectTraceRayNV | HitObjectTraceRayEXT => one(1, Access::READ),
        CooperativeVectorMatrixMulNV | CooperativeVectorMatrixMulAddNV => all(Access::READ),
        ImageSampleWeightedQCOM => {
            smallvec![(instruction.word(0), Access::READ | Access::WEIGHTED), (instruction.word(2), Access::READ | Access::WEIGHTS)]
        }
        ImageBoxFilterQCOM => one(0, Access::READ | Access::BOX_FILTER),
        ImageBlockMatchSSDQCOM => blocks(Access::READ),
        ImageBlockMatchSADQCOM => blocks(Access::READ | Access::BLOCK_ABSOLUTE),
        ImageBlockMatchWindowSSDQCOM | ImageBlockMatchWindowSADQCOM | ImageBlockMatchGatherSSDQCOM | ImageBlockMatchGatherSADQCOM => {
            blocks(Access::READ | Access::BLOCK_WINDOW)
        }
        PtrEqual | PtrNotEqual | PtrDiff | UntypedPrefetchKHR => SmallVec::new(),
        _ if module.is_non_semantic(instruction) => SmallVec::new(),
        _ => match module.glsl_op(instruction) {
            Some(GlslStd450Op::Modf | GlslStd450Op::Frexp) => one(3, Access::WRITE),
            Some(_) => one(2, Access::READ),
            None => all(Access::UNKNOWN),
        },
    }
}
