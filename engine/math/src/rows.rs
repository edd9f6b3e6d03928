//! Threaded updates of chosen rows of several arrays.

/// Rows below which splitting work between threads costs more than it saves.
pub const GRAIN: usize = 512;

/// Mutable arrays of one length that can be cut in two.
pub trait Rows: Send + Sized {
    /// One element of each array, while it is being changed.
    type Held;
    /// References to those.
    type Row<'a>;
    /// The rows before `at`, and the rest.
    fn split(self, at: usize) -> (Self, Self);
    /// Takes hold of the first row.
    fn first(self) -> Self::Held;
    /// Lends it out.
    fn row(held: &mut Self::Held) -> Self::Row<'_>;
    /// Puts it back.
    fn release(held: Self::Held);
}

impl<'a, T: Send + 'static> Rows for &'a mut [T] {
    type Held = &'a mut T;
    type Row<'b> = &'b mut T;
    #[inline(always)]
    fn split(self, at: usize) -> (Self, Self) {
        self.split_at_mut(at)
    }
    #[inline(always)]
    fn first(self) -> Self::Held {
        &mut self[0]
    }
    #[inline(always)]
    fn row(held: &mut Self::Held) -> Self::Row<'_> {
        held
    }
    #[inline(always)]
    fn release(_held: Self::Held) {}
}

macro_rules! tuple_rows {
    ($($name:ident $field:tt),*) => {
        impl<$($name: Rows),*> Rows for ($($name,)*) {
            type Held = ($($name::Held,)*);
            type Row<'a> = ($($name::Row<'a>,)*);
            #[inline(always)]
            fn split(self, at: usize) -> (Self, Self) {
                let halves = ($(self.$field.split(at),)*);
                (($(halves.$field.0,)*), ($(halves.$field.1,)*))
            }
            #[inline(always)]
            fn first(self) -> Self::Held {
                ($(self.$field.first(),)*)
            }
            #[inline(always)]
            fn row(held: &mut Self::Held) -> Self::Row<'_> {
                ($($name::row(&mut held.$field),)*)
            }
            #[inline(always)]
            fn release(held: Self::Held) {
                $($name::release(held.$field);)*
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
    mut first_row: usize,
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
        let (row, rest) = rows.split(index as usize - first_row).1.split(1);
        let mut held = row.first();
        change(first_position + position, R::row(&mut held));
        R::release(held);
        (rows, first_row) = (rest, index as usize + 1);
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
