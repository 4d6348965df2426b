//! Memory that is kept from one sample to the next, so that a usual step asks the allocator for next to nothing.

use std::ops::{Deref, DerefMut};

use nalgebra::{Const, Dyn, VecStorage};
use smallvec::SmallVec;

use super::{Matrix, Vector};

/// A list with one entry per state, input or output. For all but large plants it stays on the stack.
pub type Short<T> = SmallVec<[T; 32]>;

/// Changes a matrix or a vector, and even its shape, within the memory that it has. nalgebra's own ways give that up.
pub trait Refill {
    /// The rows and the columns, or the length.
    type Shape: Copy;

    /// Takes the entries that `fill` leaves in the list of the present ones, column after column.
    fn edit(&mut self, shape: Self::Shape, fill: impl FnOnce(&mut Vec<f64>));

    /// Becomes all zeros.
    fn set_zeros(&mut self, shape: Self::Shape);

    /// Becomes a copy of `other`.
    fn assign(&mut self, other: &Self);

    /// Takes the entries that `fill` adds to an empty list, column after column.
    #[inline]
    fn refill(&mut self, shape: Self::Shape, fill: impl FnOnce(&mut Vec<f64>)) {
        self.edit(shape, |entries| {
            entries.clear();
            fill(entries);
        });
    }
}

impl Refill for Matrix {
    type Shape = (usize, usize);

    #[inline]
    fn edit(&mut self, (rows, columns): Self::Shape, fill: impl FnOnce(&mut Vec<f64>)) {
        let mut entries = std::mem::take(self).data.into();
        fill(&mut entries);
        *self = Self::from_data(VecStorage::new(Dyn(rows), Dyn(columns), entries));
    }

    #[inline]
    fn set_zeros(&mut self, shape: Self::Shape) {
        self.refill(shape, |entries| entries.resize(shape.0 * shape.1, 0.0));
    }

    #[inline]
    fn assign(&mut self, other: &Self) {
        self.refill(other.shape(), |entries| entries.extend_from_slice(other.as_slice()));
    }
}

impl Refill for Vector {
    type Shape = usize;

    #[inline]
    fn edit(&mut self, length: usize, fill: impl FnOnce(&mut Vec<f64>)) {
        let mut entries = std::mem::take(self).data.into();
        fill(&mut entries);
        *self = Self::from_data(VecStorage::new(Dyn(length), Const, entries));
    }

    #[inline]
    fn set_zeros(&mut self, length: usize) {
        self.refill(length, |entries| entries.resize(length, 0.0));
    }

    #[inline]
    fn assign(&mut self, other: &Self) {
        self.refill(other.len(), |entries| entries.extend_from_slice(other.as_slice()));
    }
}

/// Something that is kept for its memory alone. No result may depend on what it holds, so a clone starts empty.
#[derive(Debug, Default)]
pub struct Scratch<T>(T);

impl<T: Default> Clone for Scratch<T> {
    fn clone(&self) -> Self {
        Self::default()
    }
}

impl<T> Deref for Scratch<T> {
    type Target = T;

    fn deref(&self) -> &T {
        &self.0
    }
}

impl<T> DerefMut for Scratch<T> {
    fn deref_mut(&mut self) -> &mut T {
        &mut self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_matrix_keeps_its_memory_through_smaller_and_larger_shapes() {
        let (mut matrix, small) = (Matrix::from_element(6, 4, 1.0), Matrix::from_row_slice(1, 2, &[2.0, 3.0]));
        let address = matrix.as_ptr();
        matrix.assign(&small);
        assert_eq!(matrix, small);
        matrix.set_zeros((3, 8));
        assert_eq!((matrix.as_ptr(), &matrix), (address, &Matrix::zeros(3, 8)));
    }
}
