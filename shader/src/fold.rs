//! The arithmetic of `OpSpecConstantOp` on scalars.

use spirv::Op;

use crate::{Constant, Scalar, ScalarKind};

/// `None` for a result that SPIR-V leaves undefined, and for the conversions that round a float.
pub(crate) fn scalar(op: Op, ty: Scalar, operands: &[Constant]) -> Option<Constant> {
    let bits = match *operands {
        [value] => unary(op, ty, value)?,
        [left, right] => arithmetic(op, left, right).or_else(|| comparison(op, left, right).map(u64::from))?,
        [condition, yes, no] if op == Op::Select => if condition.unsigned() != 0 { yes } else { no }.unsigned(),
        _ => return None,
    };
    Some(Constant::new(ty, bits))
}

fn unary(op: Op, ty: Scalar, value: Constant) -> Option<u64> {
    Some(match op {
        Op::UConvert => value.unsigned(),
        Op::SConvert => value.signed() as u64,
        Op::FConvert if ty == (Scalar { kind: ScalarKind::Float, width: 64 }) => value.float()?.to_bits(),
        Op::SNegate => value.unsigned().wrapping_neg(),
        Op::Not => !value.unsigned(),
        Op::LogicalNot => u64::from(value.unsigned() == 0),
        _ => return None,
    })
}

fn arithmetic(op: Op, left: Constant, right: Constant) -> Option<u64> {
    let (a, b) = (left.unsigned(), right.unsigned());
    let shift = (b < u64::from(left.ty.width)).then_some(b);
    let overflows = right.signed() == -1 && a == 1 << (left.ty.width - 1);
    let divisor = (b != 0 && !overflows).then_some(right.signed());
    Some(match op {
        Op::IAdd => a.wrapping_add(b),
        Op::ISub => a.wrapping_sub(b),
        Op::IMul => a.wrapping_mul(b),
        Op::UDiv => a.checked_div(b)?,
        Op::UMod => a.checked_rem(b)?,
        Op::SDiv => left.signed().checked_div(divisor?)? as u64,
        Op::SRem => left.signed().checked_rem(divisor?)? as u64,
        Op::SMod => {
            let remainder = left.signed().checked_rem(divisor?)?;
            let has_wrong_sign = remainder != 0 && (remainder < 0) != (divisor? < 0);
            (if has_wrong_sign { remainder + divisor? } else { remainder }) as u64
        }
        Op::ShiftLeftLogical => a << shift?,
        Op::ShiftRightLogical => a >> shift?,
        Op::ShiftRightArithmetic => (left.signed() >> shift?) as u64,
        Op::BitwiseOr | Op::LogicalOr => a | b,
        Op::BitwiseAnd | Op::LogicalAnd => a & b,
        Op::BitwiseXor => a ^ b,
        _ => return None,
    })
}

fn comparison(op: Op, left: Constant, right: Constant) -> Option<bool> {
    let (unsigned, signed) = (left.unsigned().cmp(&right.unsigned()), left.signed().cmp(&right.signed()));
    Some(match op {
        Op::IEqual | Op::LogicalEqual => unsigned.is_eq(),
        Op::INotEqual | Op::LogicalNotEqual => unsigned.is_ne(),
        Op::ULessThan => unsigned.is_lt(),
        Op::ULessThanEqual => unsigned.is_le(),
        Op::UGreaterThan => unsigned.is_gt(),
        Op::UGreaterThanEqual => unsigned.is_ge(),
        Op::SLessThan => signed.is_lt(),
        Op::SLessThanEqual => signed.is_le(),
        Op::SGreaterThan => signed.is_gt(),
        Op::SGreaterThanEqual => signed.is_ge(),
        _ => return None,
    })
}
