"""Tables of text, as every text format reads them.

- The text may be UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends and letter case.
- Cells may be separated by commas, semicolons, tabs, bars or spaces. They may be quoted, and may have decimal
  points or decimal commas.
- A title, comments, empty rows, a repeated header and closing rows such as `Total` are skipped. The values
  must begin within 400 lines, and a line may have 65,536 characters.
- A unit stands in its heading, or in a row below it.
- Times may be s, ms, us or ns from any origin, spreadsheet days, ISO 8601, or a time of day with or without a
  date. A line such as `Sampling rate: 256` above the header serves as `--rate`.
- A column named `index`, `counter` or `seq` is a sample counter. A change in `marker`, `event` or `label` is
  an annotation, of at most 200 characters.
- An empty cell or `NaN` is a missing value. A slow signal may fill only every nth row.

A cut-off last line is left out, with a note. A last number that lost digits goes unnoticed only if its column
has no fixed width. Unreadable rows are left out too, but reading stops once they are more than 3 and over 5 %
of the rows so far.

These tables are refused, with the reason:

- Its rate is unknown, and a spreadsheet has rounded its times to a few values.
- Its rate is unknown, and its times have no unit and rise by 1 beside EEG, ECG or a pulse wave.
- Its rows are out of time order, or come from several wearers or devices in turn.
- It has `1,234` or `1.234` where that may be a thousand.
"""
