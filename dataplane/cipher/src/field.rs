//! Arithmetic in GF(2^8), from which the substitution boxes are built at compile time.

/// The field whose polynomial is x^8 plus these terms.
#[derive(Clone, Copy)]
pub(crate) struct Field(pub(crate) u8);

pub(crate) const RIJNDAEL: Field = Field(0x1b);

/// The S-box of AES, which SNOW 3G calls SR.
pub(crate) const RIJNDAEL_SBOX: [u8; 256] = table!(256, |x| {
    let y = RIJNDAEL.inverse(x as u8);
    y ^ y.rotate_left(1) ^ y.rotate_left(2) ^ y.rotate_left(3) ^ y.rotate_left(4) ^ 0x63
});

impl Field {
    pub(crate) const fn double(self, a: u8) -> u8 {
        (a << 1) ^ ((a >> 7) * self.0)
    }

    pub(crate) const fn multiply(self, mut a: u8, mut b: u8) -> u8 {
        let mut product = 0;
        while b != 0 {
            product ^= a * (b & 1);
            (a, b) = (self.double(a), b >> 1);
        }
        product
    }

    pub(crate) const fn power(self, mut base: u8, mut exponent: u8) -> u8 {
        let mut result = 1;
        while exponent != 0 {
            if exponent & 1 == 1 {
                result = self.multiply(result, base);
            }
            (base, exponent) = (self.multiply(base, base), exponent >> 1);
        }
        result
    }

    /// Takes zero to zero.
    pub(crate) const fn inverse(self, a: u8) -> u8 {
        self.power(a, 254)
    }
}

/// The linear map over GF(2) that takes bit `i` to `columns[i]`, applied to `x`.
pub(crate) const fn linear(columns: [u8; 8], x: u8) -> u8 {
    let (mut image, mut bit) = (0, 0);
    while bit < 8 {
        image ^= columns[bit] * (x >> bit & 1);
        bit += 1;
    }
    image
}
