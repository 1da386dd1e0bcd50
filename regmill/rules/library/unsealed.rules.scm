;; A program that seals nothing may still ask, as every call of an unknown procedure does.

(rule never-sealed (assign $to (op sealed?) $kind $value) => (assign $to (const #f)))

(rule nothing-to-unseal
  (assign $to (op unseal) $value) => (perform (op expect-sealed) (reg the-cars) $value))

(rule unsealed-in-test
  (test (op $name) $operand ...)
  #:when (memq $name '(sealed? unseal))
  => (assign flag (op $name) $operand ...))

(rule unsealed-unused
  (perform (op $name) $operand ...)
  #:when (memq $name '(sealed? unseal))
  => (assign list-temp (op $name) $operand ...))
