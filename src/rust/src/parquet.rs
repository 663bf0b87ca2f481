//! A Parquet file's cells as text, which R's readers take as they take any other table's.

use bytes::Bytes;
use parquet::errors::Result;
use parquet::file::reader::{FileReader, SerializedFileReader};
use parquet::record::Field;

fn text(cell: Field) -> String {
    match cell {
        Field::Null => String::new(),
        Field::Str(text) => text.replace('\0', ""),
        // A time is written as it is stored, without the zone that the crate would add.
        Field::TimestampMillis(_) | Field::TimestampMicros(_) => {
            cell.to_string().chars().take(19).collect()
        }
        other => other.to_string(),
    }
}

/// The names of the columns, and the cells of each.
pub fn read(bytes: Vec<u8>) -> Result<(Vec<String>, Vec<Vec<String>>)> {
    let reader = SerializedFileReader::new(Bytes::from(bytes))?;
    let fields = reader.metadata().file_metadata().schema().get_fields();
    let names = Vec::from_iter(fields.iter().map(|field| field.name().to_owned()));
    let mut columns = vec![Vec::new(); names.len()];
    for row in reader.get_row_iter(None)? {
        for (column, (_, cell)) in columns.iter_mut().zip(row?.into_columns()) {
            column.push(text(cell));
        }
    }
    Ok((names, columns))
}
