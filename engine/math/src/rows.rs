//! Threaded updates of chosen rows of several arrays.

/// Rows below which splitting work between threads costs more than it saves.
pub const GRAIN: usize = 512;

/// The references to one row of some [`Rows`]. As part of that trait, they could not outlive the arrays.
pub trait Lend {
    /// One to an element of each array.
    type Row<'a>;
}

/// Mutable arrays of one length that can be cut in two.
pub trait Rows: Lend + Send + Sized {
    /// The elements of a row that are stored in another form, while they are being changed.
    type Held;
    /// The rows before `at`, and the rest.
    fn split(self, at: usize) -> (Self, Self);
    /// Takes hold of a row.
    fn hold(&self, index: usize) -> Self::Held;
    /// Lends it out.
    fn lend<'a>(&'a mut self, index: usize, held: &'a mut Self::Held) -> Self::Row<'a>;
    /// Puts it back.
    fn release(&mut self, index: usize, held: Self::Held);
}

impl<T: 'static> Lend for &mut [T] {
    type Row<'a> = &'a mut T;
}

impl<T: Send + 'static> Rows for &mut [T] {
    type Held = ();
    #[inline(always)]
    fn split(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
    #[inline(always)]
    fn hold(&self, _index: usize) {}
    #[inline(always)]
    fn lend<'a>(&'a mut self, index: usize, _held: &'a mut ()) -> &'a mut T {
        &mut self[index]
    }
    #[inline(always)]
    fn release(&mut self, _index: usize, _held: ()) {}
}

macro_rules! tuple_rows {
    ($($name:ident $field:tt),*) => {
        impl<$($name: Lend),*> Lend for ($($name,)*) {
            type Row<'a> = ($($name::Row<'a>,)*);
        }

        impl<$($name: Rows),*> Rows for ($($name,)*) {
            type Held = ($($name::Held,)*);
            #[inline(always)]
            fn split(self, at: usize) -> (Self, Self) {
                let halves = ($(self.$field.split(at),)*);
                (($(halves.$field.0,)*), ($(halves.$field.1,)*))
            }
            #[inline(always)]
            fn hold(&self, index: usize) -> Self::Held {
                ($(self.$field.hold(index),)*)
            }
            #[inline(always)]
            fn lend<'a>(&'a mut self, index: usize, held: &'a mut Self::Held) -> Self::Row<'a> {
                ($(self.$field.lend(index, &mut held.$field),)*)
            }
            #[inline(always)]
            fn release(&mut self, index: usize, held: Self::Held) {
                $(self.$field.release(index, held.$field);)*
            }
        }
    };
}

tuple_rows!(A 0, B 1);
tuple_rows!(A 0, B 1, C 2);
tuple_rows!(A 0, B 1, C 2, D 3);

/// `rayon::join`, whose machinery is then compiled once, and not again for every caller.
fn join(left: impl FnOnce() + Send, right: impl FnOnce() + Send) {
    fn erased(left: &mut (dyn FnMut() + Send), right: &mut (dyn FnMut() + Send)) {
        rayon::join(left, right);
    }
    let (mut left, mut right) = (Some(left), Some(right));
    erased(&mut || left.take().map_or((), |work| work()), &mut || right.take().map_or((), |work| work()));
}

/// Calls `work` for each of `tasks`, which are large enough for threads to share them out one by one.
pub fn each<T: Send>(tasks: &mut [T], work: &(impl Fn(&mut T) + Sync)) {
    match tasks {
        [] => {}
        [task] => work(task),
        _ => {
            let (left, right) = tasks.split_at_mut(tasks.len() / 2);
            join(|| each(left, work), || each(right, work));
        }
    }
}

/// Calls `change(position in indices, row)` for each of the strictly increasing `indices`, on all threads.
pub fn update<R: Rows>(rows: R, indices: &[u32], change: impl Fn(usize, R::Row<'_>) + Sync) {
    update_part(rows, 0, indices, 0, &change);
}

fn update_part<R: Rows>(
    mut rows: R,
    first_row: usize,
    indices: &[u32],
    first_position: usize,
    change: &(impl Fn(usize, R::Row<'_>) + Sync),
) {
    if indices.len() > GRAIN {
        let (left, right) = indices.split_at(indices.len() / 2);
        let middle = right[0] as usize;
        let (before, after) = rows.split(middle - first_row);
        join(
            || update_part(before, first_row, left, first_position, change),
            || update_part(after, middle, right, first_position + left.len(), change),
        );
        return;
    }
    for (position, &index) in indices.iter().enumerate() {
        let row = index as usize - first_row;
        let mut held = rows.hold(row);
        change(first_position + position, rows.lend(row, &mut held));
        rows.release(row, held);
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn exactly_the_chosen_rows_change() {
        let (mut positions, mut touched) = (vec![0; 9000], vec![false; 9000]);
        let indices: Vec<u32> = (1..9000).step_by(3).collect();
        super::update((&mut positions[..], &mut touched[..]), &indices, |k, (position, flag)| {
            (*position, *flag) = (k, true);
        });
        for row in 0..9000 {
            assert_eq!(
                (positions[row], touched[row]),
                if row % 3 == 1 { (row / 3, true) } else { (0, false) }
            );
        }
    }
}
