;; One memory of typed words: a pointer is the address of a car, and the cdr is the next word.
;;
;; the-cars and new-cars hold the addresses where their spaces start, so a flip is still an
;; exchange of registers. A vector stack takes the end of the same memory.

(rule flat-read-car
  (assign $to (op vector-ref) (reg $cars) $cell)
  #:when (memq $cars '(the-cars new-cars stack-memory))
  => (assign $to (op vector-ref) (reg the-memory) $cell))

(rule flat-write-car
  (perform (op vector-set!) (reg $cars) $cell $value)
  #:when (memq $cars '(the-cars new-cars stack-memory))
  => (perform (op vector-set!) (reg the-memory) $cell $value))

(rule flat-read-cdr
  (assign $to (op vector-ref) (reg $cdrs) $cell)
  #:when (memq $cdrs '(the-cdrs new-cdrs))
  =>
  (assign cdr-address (op ptr+) $cell (const 1))
  (assign $to (op vector-ref) (reg the-memory) (reg cdr-address)))

(rule flat-write-cdr
  (perform (op vector-set!) (reg $cdrs) $cell $value)
  #:when (memq $cdrs '(the-cdrs new-cdrs))
  =>
  (assign cdr-address (op ptr+) $cell (const 1))
  (perform (op vector-set!) (reg the-memory) (reg cdr-address) $value))

;; The operations that look for a cell's mark take the memory first.
(rule flat-mark-value
  (assign $to (op $look) (reg the-cars) $operand ...)
  #:when (memq $look '(pair-cell? sealed-cell? vector-cell? vector-slots))
  => (assign $to (op $look) (reg the-memory) $operand ...))

(rule flat-mark-check
  ($kind (op $look) (reg the-cars) $operand ...)
  #:when (memq $look '(pair-cell? sealed-cell? expect-pair expect-sealed))
  => ($kind (op $look) (reg the-memory) $operand ...))

(rule flat-next-cell (assign $to (op ptr-inc) $cell) => (assign $to (op ptr+) $cell (const 2)))

;;; Spaces and addresses

(rule flat-set-up
  (set-up-layout)
  =>
  (assign stack-floor (const 0))
  (assign the-memory (op make-memory) (const 0))
  (assign the-cars (op to-ptr) (const 0)))

(rule flat-no-stack-memory (assign stack-memory (op make-memory) $_) =>)
(rule flat-stack-memory (resize-with-stack stack-memory) => (resize-with-stack the-memory))

(rule flat-size-space
  (size-space)
  =>
  (assign stack-floor (op *) (reg gc-cells) (const 2))
  (resize-with-stack the-memory))

(rule flat-size-spaces
  "The working space grows where it is, and the other one follows it."
  (size-both-spaces)
  =>
  (assign new-cars (op cell+) (reg the-cars) (reg gc-cells))
  (assign gc-address (op cell+) (reg new-cars) (reg gc-cells))
  (assign gc-words (op to-ptr) (const 0))
  (assign stack-floor (op ptr-) (reg gc-address) (reg gc-words))
  (resize-with-stack the-memory))

(rule flat-size-table
  (size-table $table)
  =>
  (assign gc-words (op *) (reg gc-cells) (const 2))
  (assign $table (op resize-memory) (reg $table) (reg gc-words) (const 0)))

(rule flat-cell-at (assign $to (op cell-at) $space $index) => (assign $to (op cell+) $space $index))

(rule flat-same-cell (assign $to (op cell+) $cell (const 0)) => (assign $to $cell))
(rule flat-previous-cell
  (assign $to (op cell+) $cell (const -1)) => (assign $to (op ptr+) $cell (const -2)))
(rule flat-cell+
  (assign $to (op cell+) $cell $count)
  => (assign gc-words (op *) $count (const 2)) (assign $to (op ptr+) $cell (reg gc-words)))

(rule flat-cells-between
  (assign $to (op cells-between) $low $high)
  => (assign $to (op ptr-) $high $low) (assign $to (op quotient) (reg $to) (const 2)))
