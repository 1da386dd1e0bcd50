;; Sealed values: closures, promises and records. Only a program that has some gets these rules.
;;
;; A sealed value is one cell, with a mark for its car. So every collector moves it as it moves a
;; pair. The five operations that all others come down to look for the mark, which is why no list
;; operation can take a sealed value for a pair.

(rule seal
  (assign $to (op seal) $kind $contents)
  => (assign list-temp (op seal-mark) $kind) (assign $to (op cons) (reg list-temp) $contents))

(rule sealed?
  (assign $to (op sealed?) $kind $value) => (assign $to (op sealed-cell?) (reg the-cars) $kind $value))

(rule test-sealed?
  (test (op sealed?) $kind $value) => (test (op sealed-cell?) (reg the-cars) $kind $value))

(rule unseal
  (assign $to (op unseal) $value)
  =>
  (perform (op expect-sealed) (reg the-cars) $value)
  (assign $to (op vector-ref) (reg the-cdrs) $value))

(rule sealing-in-test
  (test (op $name) $operand ...)
  #:when (memq $name '(seal unseal))
  => (assign flag (op $name) $operand ...))

(rule sealing-unused
  (perform (op $name) $operand ...)
  #:when (memq $name '(seal sealed? unseal))
  => (assign list-temp (op $name) $operand ...))

;;; Pairs. The stack is made of nothing else, and needs no check.

(rule checked-pair? (assign $to (op pair?) $value) => (assign $to (op pair-cell?) (reg the-cars) $value))
(rule checked-test-pair? (test (op pair?) $value) => (test (op pair-cell?) (reg the-cars) $value))

(rule checked-car
  (assign $to (op car) $pair)
  #:when (not (equal? $pair '(reg the-stack)))
  => (perform (op expect-pair) (reg the-cars) $pair) (assign $to (op vector-ref) (reg the-cars) $pair))

(rule checked-cdr
  (assign $to (op cdr) $pair)
  #:when (not (equal? $pair '(reg the-stack)))
  => (perform (op expect-pair) (reg the-cars) $pair) (assign $to (op vector-ref) (reg the-cdrs) $pair))

(rule checked-set-car!
  (perform (op set-car!) $pair $value)
  =>
  (perform (op expect-pair) (reg the-cars) $pair)
  (perform (op vector-set!) (reg the-cars) $pair $value))

(rule checked-set-cdr!
  (perform (op set-cdr!) $pair $value)
  =>
  (perform (op expect-pair) (reg the-cars) $pair)
  (perform (op vector-set!) (reg the-cdrs) $pair $value))
