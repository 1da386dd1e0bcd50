;; Builds the list (1 2) as a number, with 0 for the empty list, and takes it apart again.
;; Run it with --rules godel.rules.scm.

(assign list (op godel-cons) (const 2) (const 0))
(assign list (op godel-cons) (const 1) (reg list))
(assign first (op godel-car) (reg list))
(assign rest (op godel-cdr) (reg list))
(assign second (op godel-car) (reg rest))
