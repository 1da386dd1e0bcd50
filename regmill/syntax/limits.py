"""The limits on what is read. Each is far above real use, and below each the cost is linear."""

#: The size of one file.
FILE_BYTES = 16 * 2**20
#: The characters of one number. Python takes more than linear time to convert digits.
NUMBER_LENGTH = 100_000
#: The depth of lists within lists.
NESTING = 50_000
