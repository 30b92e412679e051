//! The geometry plugins that ship with cutform. Linking this crate registers them.
//!
//! A shape is a level set that is positive inside. Except for `level_set`, it is the signed distance to the wall or
//! close to that, so shapes can be blended.
//!
//! | Module | Plugins |
//! |---|---|
//! | `primitives` | `level_set`, `disc`, `sphere`, `box`, `half_space` |
//! | `polygon`, `grains`, `stl` | The plugin of that name |
//! | `csg` | `union`, `intersection`, `difference`, `outside` |
//! | `transform` | `transform`, `repeat` |

mod aabb;
mod bvh;
mod common;
mod csg;
mod grains;
mod polygon;
mod primitives;
mod random;
mod stl;
mod transform;
mod vector;
