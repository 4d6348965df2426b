//! The reader on logs as plants export them, whole and line by line.

mod exports;
mod live;
mod stages;
