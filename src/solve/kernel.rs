//! Products on plain slices, for the inner loops of the observers and the planner.
//!
//! Their vectors often have two to five entries, and there nalgebra's views cost more than the arithmetic.

use nalgebra::{DMatrixView, Dyn};

use super::reuse::Refill;
use super::{Matrix, Vector};

/// Beyond this size the blocked product of nalgebra is the faster one.
const LARGE: usize = 8;

/// `out += scale * x`, over the shorter of the two.
#[inline]
pub fn add_scaled(out: &mut [f64], scale: f64, x: &[f64]) {
    out.iter_mut().zip(x).for_each(|(out, x)| *out += scale * x);
}

/// The inner product over the length of `a`.
#[inline]
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((quads, tail), (other_quads, other_tail)) = (a.as_chunks::<4>(), b[..a.len()].as_chunks::<4>());
    let mut sums = [0.0; 4];
    for (a, b) in quads.iter().zip(other_quads) {
        (0..4).for_each(|i| sums[i] += a[i] * b[i]);
    }
    tail.iter().zip(other_tail).fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, (a, b)| sum + a * b)
}

/// The inner product of `a` with each of `others`, over the length of `a`. Several sums at once keep the processor busy.
#[inline(always)]
pub fn dots<const N: usize>(a: &[f64], others: [&[f64]; N]) -> [f64; N] {
    let (pairs, tail) = a.as_chunks::<2>();
    let (other_pairs, mut sums) = (others.map(|other| &other.as_chunks::<2>().0[..pairs.len()]), [[0.0; 2]; N]);
    for (place, pair) in pairs.iter().enumerate() {
        for n in 0..N {
            (0..2).for_each(|i| sums[n][i] += pair[i] * other_pairs[n][place][i]);
        }
    }
    std::array::from_fn(|n| tail.iter().fold(sums[n][0] + sums[n][1], |sum, last| sum + last * others[n][a.len() - 1]))
}

/// Adds four `columns` to `out`, each times its factor. Taking several at a time spares traffic to `out`.
#[inline(always)]
pub fn add_four(out: &mut [f64], f: [f64; 4], columns: [&[f64]; 4]) {
    let [a, b, c, d] = columns.map(|column| &column[..out.len()]);
    (0..out.len()).for_each(|i| out[i] += (f[0] * a[i] + f[1] * b[i]) + (f[2] * c[i] + f[3] * d[i]));
}

/// The sum of the absolute values.
#[inline]
pub fn absolute_sum(a: &[f64]) -> f64 {
    let ((quads, tail), mut sums) = (a.as_chunks::<4>(), [0.0; 4]);
    for quad in quads {
        (0..4).for_each(|i| sums[i] += quad[i].abs());
    }
    tail.iter().fold((sums[0] + sums[2]) + (sums[1] + sums[3]), |sum, a| sum + a.abs())
}

/// The largest absolute value.
#[inline]
pub fn largest(a: &[f64]) -> f64 {
    let ((quads, tail), mut most) = (a.as_chunks::<4>(), [0.0; 4]);
    let larger = |most: f64, a: &f64| if a.abs() > most { a.abs() } else { most };
    for quad in quads {
        (0..4).for_each(|i| most[i] = larger(most[i], &quad[i]));
    }
    tail.iter().chain(&most).fold(0.0, larger)
}

/// One column of a matrix.
#[inline]
pub fn column_of(matrix: &Matrix, index: usize) -> &[f64] {
    &matrix.as_slice()[index * matrix.nrows()..][..matrix.nrows()]
}

/// Copies `block` into `out`, from row `first` and the first column on.
pub fn put_rows(out: &mut Matrix, first: usize, block: &Matrix) {
    let rows = out.nrows();
    for index in 0..block.ncols() {
        out.as_mut_slice()[index * rows + first..][..block.nrows()].copy_from_slice(column_of(block, index));
    }
}

/// Adds the first `count` columns of `matrix`, each times its `factor`.
#[inline(always)]
fn add_columns(out: &mut [f64], matrix: &Matrix, factor: impl Fn(usize) -> f64, count: usize) {
    let (rows, mut l) = (matrix.nrows(), 0);
    let (out, column) = (&mut out[..rows], |l: usize| &matrix.as_slice()[l * rows..][..rows]);
    while l + 4 <= count {
        add_four(out, [0, 1, 2, 3].map(|i| factor(l + i)), [0, 1, 2, 3].map(|i| column(l + i)));
        l += 4;
    }
    if l + 2 <= count {
        let (f, a, b) = ([factor(l), factor(l + 1)], column(l), column(l + 1));
        (0..rows).for_each(|i| out[i] += f[0] * a[i] + f[1] * b[i]);
        l += 2;
    }
    if l < count {
        add_scaled(out, factor(l), column(l));
    }
}

/// Adds `scale * tall * map'` to the leading rows and columns of `out`.
pub fn add_mapped(out: &mut Matrix, scale: f64, tall: &Matrix, map: &Matrix) {
    if map.nrows().min(map.ncols()) > LARGE {
        let (rows, columns) = map.shape();
        let transposed = DMatrixView::<_, Dyn, Dyn>::from_slice_with_strides(map.as_slice(), columns, rows, rows, 1);
        return out.view_mut((0, 0), (tall.nrows(), rows)).gemm(scale, tall, &transposed, 1.0);
    }
    let (rows, entries) = (out.nrows(), map.as_slice());
    for i in 0..map.nrows() {
        let target = &mut out.as_mut_slice()[i * rows..][..tall.nrows()];
        let factor = |l: usize| scale * entries[i + l * map.nrows()];
        add_columns(target, tall, factor, map.ncols());
    }
}

/// `|tall * map'|_F^2`. The product is left in `mapped`.
pub fn mapped_size(tall: &Matrix, map: &Matrix, mapped: &mut Matrix) -> f64 {
    set_mapped(mapped, tall, map);
    dot(mapped.as_slice(), mapped.as_slice())
}

/// `tall * map'`.
pub fn mapped(tall: &Matrix, map: &Matrix) -> Matrix {
    let mut out = Matrix::default();
    set_mapped(&mut out, tall, map);
    out
}

/// `out = tall * map'`.
pub fn set_mapped(out: &mut Matrix, tall: &Matrix, map: &Matrix) {
    out.set_zeros((tall.nrows(), map.nrows()));
    add_mapped(out, 1.0, tall, map);
}

/// Sets `sums` to the inner product of each row of `a` with the same row of `b`.
pub fn set_row_products(sums: &mut Vector, a: &Matrix, b: &Matrix) {
    sums.set_zeros(a.nrows());
    for i in 0..a.ncols() {
        let pairs = column_of(a, i).iter().zip(column_of(b, i));
        sums.as_mut_slice().iter_mut().zip(pairs).for_each(|(sum, (a, b))| *sum += a * b);
    }
}

/// `out = matrix * x`.
pub fn set_applied(out: &mut Vector, matrix: &Matrix, x: &[f64]) {
    out.set_zeros(matrix.nrows());
    add_product(out.as_mut_slice(), 1.0, matrix, x);
}

/// `left * right`, for a `right` of few columns.
pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    let mut out = Matrix::default();
    set_product(&mut out, left, right);
    out
}

/// `out = left * right`, for a `right` of few columns.
pub fn set_product(out: &mut Matrix, left: &Matrix, right: &Matrix) {
    out.set_zeros((left.nrows(), right.ncols()));
    for (i, column) in out.as_mut_slice().chunks_exact_mut(left.nrows()).enumerate() {
        add_product(column, 1.0, left, column_of(right, i));
    }
}

/// Sets `triangle` to the square upper triangular `R` with `R'R = tall' tall`, by modified Gram-Schmidt. That uses up `tall`.
pub fn set_triangle(triangle: &mut Matrix, tall: &mut Matrix) {
    let (rows, columns) = tall.shape();
    triangle.set_zeros((columns, columns));
    for i in 0..columns {
        let (pivot, later) = tall.as_mut_slice()[i * rows..].split_at_mut(rows);
        let square = dot(pivot, pivot);
        if square > f64::MIN_POSITIVE {
            let length = square.sqrt();
            triangle[(i, i)] = length;
            for (j, column) in later.chunks_exact_mut(rows).enumerate() {
                let share = dot(pivot, column) / square;
                add_scaled(column, -share, pivot);
                triangle[(i, i + 1 + j)] = share * length;
            }
        }
    }
}

/// Runs `body` with `rows` as a constant if it is small, so that the compiler unrolls the loops over it.
macro_rules! unrolled {
    ($rows:ident, $body:expr) => {
        unrolled!($rows, $body, 1 2 3 4 5 6)
    };
    ($rows:ident, $body:expr, $($small:literal)+) => {
        match $rows {
            0 => {}
            $($small => {
                let $rows: usize = $small;
                $body
            })+
            _ => $body,
        }
    };
}

/// `out += scale * matrix * x`, on the leading entries of `out` and `x`.
#[inline(always)]
pub fn add_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    let rows = matrix.nrows();
    if rows > LARGE {
        return add_columns(out, matrix, |l| scale * x[l], matrix.ncols().min(x.len()));
    }
    unrolled!(rows, {
        let out = &mut out[..rows];
        for (column, x) in matrix.as_slice().chunks_exact(rows).zip(x) {
            add_scaled(out, scale * x, column);
        }
    })
}

/// `out += |matrix| * x`, entry by entry.
#[inline]
pub fn add_absolute_product(out: &mut [f64], matrix: &Matrix, x: &[f64]) {
    for (column, x) in matrix.as_slice().chunks_exact(matrix.nrows().max(1)).zip(x) {
        out.iter_mut().zip(column).for_each(|(out, entry)| *out += entry.abs() * x);
    }
}

/// `out += scale * matrix' * x`, on the leading entries of `out` and `x`.
#[inline(always)]
pub fn add_transposed_product(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    let rows = matrix.nrows();
    if rows > LARGE {
        return add_column_products(out, scale, matrix, &x[..rows]);
    }
    unrolled!(rows, {
        let x = &x[..rows];
        for (column, out) in matrix.as_slice().chunks_exact(rows).zip(out) {
            *out += scale * dot(column, x);
        }
    })
}

/// The same for long columns.
fn add_column_products(out: &mut [f64], scale: f64, matrix: &Matrix, x: &[f64]) {
    let count = out.len().min(matrix.ncols());
    let (quads, tail) = out[..count].as_chunks_mut::<4>();
    for (quad, first) in quads.iter_mut().zip((0..).step_by(4)) {
        add_scaled(quad, scale, &dots(x, [0, 1, 2, 3].map(|i| column_of(matrix, first + i))));
    }
    for (out, index) in tail.iter_mut().zip(count - count % 4..) {
        *out += scale * dot(x, column_of(matrix, index));
    }
}
