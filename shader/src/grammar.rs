//! The little of SPIR-V's grammar that reflection needs: which instructions have results, and which operands are ids.

use spirv::Op::{self, *};

/// The words between an instruction's opcode and its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Results {
    None = 0,
    Id = 1,
    TypeAndId = 2,
}

/// The opcode, if its grammar is known here. Intel's and Altera's are not: they are made for OpenCL.
pub(crate) fn decode(opcode: u32) -> Option<Op> {
    match opcode {
        5571..5614 | 5699..6016 | 6086..6145 | 6163..6401 | 6426.. => None,
        _ => Op::from_u32(opcode),
    }
}

#[rustfmt::skip]
pub(crate) fn results(op: Op) -> Results {
    match op {
        Nop | SourceContinued | Source | SourceExtension | Name | MemberName | Line | NoLine | ModuleProcessed | Extension | MemoryModel
        | EntryPoint | ExecutionMode | ExecutionModeId | Capability | TypeForwardPointer | SamplerImageAddressingModeNV
        | Decorate | DecorateId | DecorateString | MemberDecorate | MemberDecorateIdEXT | MemberDecorateString | GroupDecorate
        | GroupMemberDecorate | FunctionEnd | Store | CopyMemory | CopyMemorySized | ImageWrite | AtomicStore | AtomicFlagClear
        | EmitVertex | EndPrimitive | EmitStreamVertex | EndStreamPrimitive | ControlBarrier | MemoryBarrier | MemoryNamedBarrier
        | LoopMerge | SelectionMerge | Branch | BranchConditional | Switch | Kill | Return | ReturnValue | Unreachable
        | TerminateInvocation | DemoteToHelperInvocation | LifetimeStart | LifetimeStop | AssumeTrueKHR | UntypedPrefetchKHR
        | GroupWaitEvents | CommitReadPipe | CommitWritePipe | GroupCommitReadPipe | GroupCommitWritePipe | RetainEvent | ReleaseEvent
        | SetUserEventStatus | CaptureEventProfilingInfo | TensorWriteARM | GraphEntryPointARM | GraphSetOutputARM | GraphEndARM
        | EmitMeshTasksEXT | SetMeshOutputsEXT | WritePackedPrimitiveIndices4x8NV | EnqueueNodePayloadsAMDX
        | BeginInvocationInterlockEXT | EndInvocationInterlockEXT | CooperativeMatrixStoreKHR | CooperativeMatrixStoreNV
        | CooperativeMatrixStoreTensorNV | CooperativeVectorStoreNV | CooperativeVectorOuterProductAccumulateNV
        | CooperativeVectorReduceSumAccumulateNV | TraceRayKHR | ExecuteCallableKHR | IgnoreIntersectionKHR | TerminateRayKHR
        | IgnoreIntersectionNV | TerminateRayNV | TraceNV | TraceMotionNV | TraceRayMotionNV | ExecuteCallableNV
        | RayQueryInitializeKHR | RayQueryTerminateKHR | RayQueryGenerateIntersectionKHR | RayQueryConfirmIntersectionKHR
        | HitObjectRecordHitMotionNV | HitObjectRecordHitWithIndexMotionNV | HitObjectRecordMissMotionNV | HitObjectTraceRayMotionNV
        | HitObjectRecordEmptyNV | HitObjectTraceRayNV | HitObjectRecordHitNV | HitObjectRecordHitWithIndexNV | HitObjectRecordMissNV
        | HitObjectExecuteShaderNV | HitObjectGetAttributesNV | ReorderThreadWithHitObjectNV | ReorderThreadWithHintNV
        | HitObjectRecordFromQueryEXT | HitObjectRecordMissEXT | HitObjectRecordMissMotionEXT | HitObjectRecordEmptyEXT
        | HitObjectSetShaderBindingTableRecordIndexEXT | HitObjectReorderExecuteShaderEXT | HitObjectTraceReorderExecuteEXT
        | HitObjectTraceMotionReorderExecuteEXT | ReorderThreadWithHintEXT | ReorderThreadWithHitObjectEXT | HitObjectTraceRayEXT
        | HitObjectTraceRayMotionEXT | HitObjectExecuteShaderEXT | HitObjectGetAttributesEXT => Results::None,
        String | ExtInstImport | DecorationGroup | Label | ConstantStringAMDX | SpecConstantStringAMDX => Results::Id,
        _ if op.is_type() => Results::Id,
        _ => Results::TypeAndId,
    }
}

/// Where an image instruction has its mask of image operands.
pub(crate) fn image_mask_index(op: Op) -> Option<usize> {
    match op {
        ImageSampleImplicitLod | ImageSampleExplicitLod | ImageSampleProjImplicitLod | ImageSampleProjExplicitLod => Some(2),
        ImageSparseSampleImplicitLod | ImageSparseSampleExplicitLod => Some(2),
        ImageSparseSampleProjImplicitLod | ImageSparseSampleProjExplicitLod => Some(2),
        ImageFetch | ImageRead | ImageSparseFetch | ImageSparseRead => Some(2),
        ImageSampleDrefImplicitLod | ImageSampleDrefExplicitLod | ImageSampleProjDrefImplicitLod | ImageSampleProjDrefExplicitLod => {
            Some(3)
        }
        ImageSparseSampleDrefImplicitLod | ImageSparseSampleDrefExplicitLod => Some(3),
        ImageSparseSampleProjDrefImplicitLod | ImageSparseSampleProjDrefExplicitLod => Some(3),
        ImageGather | ImageDrefGather | ImageSparseGather | ImageSparseDrefGather | ImageWrite => Some(3),
        ImageSampleFootprintNV => Some(4),
        _ => None,
    }
}

/// Whether the second operand is a group operation, such as `Reduce`.
pub(crate) fn has_group_operation(op: Op) -> bool {
    op == GroupNonUniformBallotBitCount
        || (GroupIAdd..=GroupSMax).contains(&op)
        || (GroupNonUniformIAdd..=GroupNonUniformLogicalXor).contains(&op)
        || (GroupIAddNonUniformAMD..=GroupSMaxNonUniformAMD).contains(&op)
        || (GroupIMulKHR..=GroupLogicalXorKHR).contains(&op)
}

/// Whether an operand of an instruction in a function is sure to be an id. The ids among memory operands and switch cases are not.
pub(crate) fn is_id_operand(op: Op, index: usize) -> bool {
    match op {
        Function | Variable | UntypedVariableKHR => index != 0,
        ExtInst | ExtInstWithForwardRefsKHR | CooperativeMatrixReduceNV => index != 1,
        Line | Load | ArrayLength | CompositeExtract | SelectionMerge | LifetimeStart | LifetimeStop | GenericCastToPtrExplicit => {
            index < 1
        }
        Store | CopyMemory | VectorShuffle | CompositeInsert | LoopMerge | Switch | UntypedArrayLengthKHR => index < 2,
        SDot | UDot | SUDot | TensorReadARM | CooperativeVectorLoadNV => index < 2,
        CopyMemorySized | BranchConditional | SDotAccSat | UDotAccSat | SUDotAccSat | TensorWriteARM | CooperativeVectorStoreNV => {
            index < 3
        }
        CooperativeMatrixLoadKHR | CooperativeMatrixLoadNV | CooperativeMatrixMulAddKHR => index < 3,
        CooperativeMatrixLoadTensorNV | CooperativeMatrixStoreTensorNV => index < 3,
        CooperativeMatrixStoreKHR | CooperativeMatrixStoreNV | RawAccessChainNV => index < 4,
        UntypedGroupAsyncCopyKHR => index < 7,
        CooperativeVectorMatrixMulNV => index < 10,
        CooperativeVectorMatrixMulAddNV => index < 13,
        _ if has_group_operation(op) => index != 1,
        _ => image_mask_index(op) != Some(index),
    }
}

#[cfg(test)]
mod tests {
    use rspirv::grammar::{INSTRUCTION_TABLE, OperandKind};

    use super::*;

    #[test]
    fn agrees_with_the_khronos_grammar() {
        for known in INSTRUCTION_TABLE.iter() {
            let Some(op) = decode(known.opcode as u32) else {
                assert!(known.opname.ends_with("INTEL") || known.opname.ends_with("ALTERA"), "{}", known.opname);
                continue;
            };
            let kinds = known.operands.iter().map(|operand| operand.kind);
            let (result_words, operands): (Vec<_>, Vec<_>) =
                kinds.partition(|kind| matches!(kind, OperandKind::IdResult | OperandKind::IdResultType));
            assert_eq!(results(op) as usize, result_words.len(), "{op:?}");

            let declares = op.is_type() || op.is_constant() || op.is_annotation() || op.is_debug() && op != Line;
            let in_preamble = (Extension..=Capability).contains(&op) && op != ExtInst || op == ExecutionModeId;
            let vendor_declares = ["Graph", "StringAMDX", "AddressingMode", "PipeStorage"].iter().any(|part| known.opname.contains(part));
            if declares || in_preamble || vendor_declares {
                continue;
            }
            for (index, kind) in operands.into_iter().enumerate() {
                let is_id = format!("{kind:?}").starts_with("Id") || kind == OperandKind::PairIdRefIdRef;
                assert_eq!(is_id_operand(op, index), is_id, "operand {index} of {op:?}");
            }
        }
    }
}
