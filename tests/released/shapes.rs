//! Macros that compile only while a type has the given shape.

/// The type has these traits.
macro_rules! implements {
    ($type:ty: $($bound:path),+) => {{
        fn check<T: ?Sized $(+ $bound)+>() {}
        check::<$type>();
    }};
}

/// Two paths name one type.
macro_rules! same_type {
    ($one:ty, $other:ty) => {
        let _: std::marker::PhantomData<*mut $one> = std::marker::PhantomData::<*mut $other>;
    };
}

/// The struct has at least these public fields.
macro_rules! has_fields {
    ($type:ty { $($field:tt: $field_type:ty),+ $(,)? }) => {
        let _ = |value: &mut $type| {
            $(let _: *mut $field_type = &raw mut value.$field;)+
        };
    };
}

/// The struct has just these fields, so that it can be written as a literal and taken apart.
macro_rules! has_only_fields {
    ($name:ident $(<$($argument:tt),+>)? { $($field:ident: $field_type:ty),+ $(,)? }) => {
        has_fields!($name $(<$($argument),+>)? { $($field: $field_type),+ });
        let _ = |$name { $($field),+ }: $name $(<$($argument),+>)?| $name { $($field),+ };
    };
}

/// The enum has just these variants, without fields, and they cast to 0, 1, 2 and so on.
macro_rules! has_only_variants {
    ($name:ident: $($variant:ident),+ $(,)?) => {
        let _ = |value: $name| match value {
            $($name::$variant => {})+
        };
        const _: () = {
            enum Released { $($variant),+ }
            $(assert!($name::$variant as isize == Released::$variant as isize);)+
        };
    };
}

/// The struct has just these fields, laid out as C would lay them out, so that a compiled plugin still finds them.
macro_rules! has_c_layout {
    ($name:ident { $($field:ident: $field_type:ty),+ $(,)? }) => {
        has_only_fields!($name { $($field: $field_type),+ });
        const _: () = {
            #[repr(C)]
            struct Released { $($field: $field_type),+ }
            assert!(size_of::<$name>() == size_of::<Released>() && align_of::<$name>() == align_of::<Released>());
            $(assert!(std::mem::offset_of!($name, $field) == std::mem::offset_of!(Released, $field));)+
        };
    };
}

/// The variables have exactly these types.
macro_rules! has_types {
    ($($variable:ident: $type:ty),+) => {{
        $(let _: *const $type = &raw const $variable;)+
    }};
}
