//! KASUMI's S-boxes as logic gates, lowest bit first.
//!
//! The circuits come from annealing: starting at the algebraic normal form, one gate at a time is replaced by
//! one or two that compute the same. They are ordered so that few values are live at once.

use std::ops::{BitAnd, BitOr, BitXor, Not};

pub(super) trait Logic:
    Copy + BitAnd<Output = Self> + BitOr<Output = Self> + BitXor<Output = Self> + Not<Output = Self>
{
}

/// `S7[x] ^ S7[0]` in 78 gates.
#[inline(always)]
#[rustfmt::skip]
pub(super) fn s7<T: Logic>([x0, x1, x2, x3, x4, x5, x6]: [T; 7]) -> [T; 7] {
    let t0 = x2 & x6;     let t1 = x2 ^ x5;     let t2 = x4 ^ t0;     let t3 = t2 ^ x2;
    let t4 = x6 & t3;     let t5 = t1 ^ t4;     let t6 = x0 & t1;     let t7 = !x2 & t5;
    let t8 = t7 ^ x4;     let t9 = x1 & t5;     let t10 = x0 ^ x4;    let t11 = x6 & t10;
    let t12 = t11 ^ t8;   let t13 = x6 ^ x3;    let t14 = x5 & t3;    let t15 = t13 ^ t14;
    let t16 = !x1 & x6;   let t17 = x4 & x2;    let t18 = !t17 & x3;  let t19 = !x4 & t18;
    let t20 = t19 ^ t16;  let t21 = !t20 & t10; let t22 = !t10 & x4;  let t23 = t13 & x1;
    let t24 = t23 ^ t22;  let t25 = t13 ^ t20;  let t26 = x6 & t20;   let t27 = t15 ^ t26;
    let t28 = t24 ^ t16;  let t29 = x6 & t15;   let t30 = t29 ^ t12;  let t31 = t28 & x1;
    let t32 = t31 ^ t30;  let t33 = x5 & t25;   let y0 = t32 ^ t33;   let t34 = x3 & t25;
    let t35 = x2 & x1;    let t36 = !t35 & x5;  let t37 = t29 ^ t36;  let t38 = t37 ^ t17;
    let t39 = x3 & x5;    let t40 = t2 ^ t39;   let t41 = x1 ^ t40;   let t42 = t41 & x0;
    let y1 = t42 ^ t38;   let t43 = x4 & x1;    let t44 = !t6 & x1;   let t45 = t44 ^ t43;
    let t46 = t34 ^ t45;  let t47 = t0 ^ t46;   let t48 = x3 & x2;    let t49 = x0 & x5;
    let t50 = t49 ^ t48;  let t51 = t43 ^ t50;  let t52 = !t51 & x2;  let t53 = t52 ^ t21;
    let t54 = t3 ^ t53;   let t55 = t35 ^ t54;  let y2 = t9 ^ t55;    let t56 = t51 & x5;
    let y3 = t47 ^ t56;   let t57 = t24 & x0;   let t58 = t39 ^ t57;  let t59 = !t50 & x6;
    let t60 = t58 ^ t59;  let y6 = t60 ^ t9;    let t61 = !t24 & x2;  let t62 = t27 ^ t61;
    let t63 = x1 ^ x5;    let t64 = t28 & t63;  let t65 = t18 ^ t64;  let t66 = !x0 & x3;
    let t67 = t66 & x6;   let t68 = t67 ^ t6;   let t69 = t43 ^ t68;  let y4 = t69 ^ t65;
    let t70 = t62 ^ t68;  let y5 = t66 ^ t70;
    [y0, y1, y2, y3, y4, y5, y6]
}

/// `S9[x] ^ S9[0]` in 93 gates.
#[inline(always)]
#[rustfmt::skip]
pub(super) fn s9<T: Logic>([x0, x1, x2, x3, x4, x5, x6, x7, x8]: [T; 9]) -> [T; 9] {
    let t0 = x3 ^ x2;     let t1 = x3 ^ x6;     let t2 = x8 ^ t0;     let t3 = x0 ^ x2;
    let t4 = t1 ^ t2;     let t5 = !x5 & t4;    let t6 = t3 ^ t5;     let t7 = !t3 & x2;
    let t8 = t7 ^ t6;     let t9 = x8 ^ x4;     let t10 = x8 & t9;    let t11 = t8 ^ t10;
    let t12 = x7 & t3;    let t13 = t3 & x1;    let t14 = x1 ^ x8;    let t15 = t14 ^ t12;
    let t16 = x7 & t15;   let t17 = t1 ^ x0;    let t18 = t16 ^ t17;  let y0 = t18 ^ t11;
    let t19 = x5 ^ x7;    let t20 = t19 & x0;   let t21 = x2 ^ x5;    let t22 = !t21 & x3;
    let t23 = t20 ^ t22;  let t24 = x1 ^ x4;    let t25 = !x1 & t24;  let t26 = t23 ^ t25;
    let t27 = x8 & t19;   let t28 = t27 ^ t26;  let t29 = x0 | t24;   let t30 = t28 ^ t29;
    let y1 = t18 ^ t30;   let t31 = x6 & t21;   let t32 = t15 ^ t31;  let t33 = x7 ^ x3;
    let t34 = t33 & x6;   let t35 = t34 ^ t20;  let t36 = t32 ^ t35;  let t37 = t13 ^ t35;
    let t38 = t9 ^ t37;   let t39 = x4 & t33;   let t40 = t4 ^ t0;    let t41 = t40 & x0;
    let t42 = t39 ^ t41;  let t43 = x0 & x6;    let t44 = t36 ^ t43;  let t45 = t42 ^ t44;
    let t46 = t17 ^ t42;  let t47 = !x1 & t4;   let t48 = t46 ^ t47;  let t49 = x7 & t21;
    let y2 = t49 ^ t45;   let t50 = x5 | x8;    let t51 = t27 ^ t50;  let t52 = !x4 & t0;
    let t53 = t51 ^ t52;  let y3 = t53 ^ t48;   let t54 = t14 & t2;   let y4 = t38 ^ t54;
    let t55 = t0 & t17;   let t56 = t49 ^ t55;  let t57 = !t2 & t0;   let t58 = !t19 & t9;
    let t59 = !t14 & x6;  let t60 = t59 ^ t58;  let t61 = x7 & t1;    let t62 = t43 ^ t61;
    let t63 = t4 ^ t62;   let t64 = t63 ^ t60;  let y5 = t64 ^ t25;   let t65 = x2 | t21;
    let t66 = t65 ^ t57;  let t67 = !x4 & t19;  let t68 = t39 | t67;  let t69 = !t4 & x3;
    let t70 = t69 ^ t51;  let t71 = x6 & t24;   let t72 = t66 ^ t71;  let t73 = x5 & x4;
    let t74 = t13 ^ t73;  let t75 = x1 & x5;    let t76 = t68 ^ t75;  let t77 = t6 ^ t76;
    let t78 = t77 ^ t70;  let t79 = t74 ^ t76;  let y8 = t79 ^ t72;   let t80 = !x4 & t1;
    let t81 = t78 ^ t80;  let t82 = x8 ^ t56;   let y7 = t82 ^ t74;   let t83 = x8 & x1;
    let y6 = t81 ^ t83;
    [y0, y1, y2, y3, y4, y5, y6, y7, y8]
}

#[cfg(test)]
mod tests {
    use super::super::sboxes::{S7, S9};
    use super::*;

    impl Logic for bool {}

    fn bits<const N: usize>(value: usize) -> [bool; N] {
        std::array::from_fn(|bit| value >> bit & 1 == 1)
    }

    #[test]
    fn the_circuits_give_every_entry_of_the_tables() {
        (0..128).for_each(|x| assert_eq!(s7(bits(x)), bits((S7[x] ^ S7[0]).into())));
        (0..512).for_each(|x| assert_eq!(s9(bits(x)), bits((S9[x] ^ S9[0]).into())));
    }
}
