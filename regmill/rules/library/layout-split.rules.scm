;; Memory as the-cars and the-cdrs: a pointer is an index into both.
;;
;; Reading and writing cells is already in these terms, so only the operations on whole spaces
;; and on addresses need rules. A space is named by the register that holds its cars.

(rule split-set-up
  (set-up-layout)
  =>
  (assign stack-floor (const 0))
  (assign the-cars (op make-memory) (const 0))
  (assign the-cdrs (op make-memory) (const 0)))

(rule split-size-space
  "Gives the working space gc-cells cells, keeping what it holds."
  (size-space)
  =>
  (assign the-cars (op resize-memory) (reg the-cars) (reg gc-cells) (const 0))
  (assign the-cdrs (op resize-memory) (reg the-cdrs) (reg gc-cells) (const 0)))

(rule split-size-spaces
  "The same, and makes an empty space of that size in new-cars and new-cdrs."
  (size-both-spaces)
  =>
  (size-space)
  (assign new-cars (op make-memory) (reg gc-cells))
  (assign new-cdrs (op make-memory) (reg gc-cells)))

(rule split-size-table
  "Gives a table one word for each cell, keeping what it holds. New words are #f."
  (size-table $table) => (assign $table (op resize-memory) (reg $table) (reg gc-cells) (const 0)))

(rule split-cell-at (assign $to (op cell-at) $space $index) => (assign $to (op to-ptr) $index))
(rule split-cell+ (assign $to (op cell+) $cell $count) => (assign $to (op ptr+) $cell $count))
(rule split-cells-between
  (assign $to (op cells-between) $low $high) => (assign $to (op ptr-) $high $low))
