;; Pairs as cells of two vectors.
;;
;; These rules are all that knows what a pair is: a pointer that indexes the-cars and the-cdrs.
;; Every other list operation comes down to the five at the top. The collector's own file then
;; adds checkpoints and barriers, and the layout's file may replace the two vectors.
;;
;; list-temp holds a value between two instructions, and is no root. list-acc is one.

(rule cons
  "Fills the free cell. The target is set last, since it may be an operand."
  (assign $to (op cons) $head $tail)
  =>
  (perform (op vector-set!) (reg the-cars) (reg free) $head)
  (perform (op vector-set!) (reg the-cdrs) (reg free) $tail)
  (assign $to (reg free))
  (assign free (op ptr-inc) (reg free)))

(rule car (assign $to (op car) $pair) => (assign $to (op vector-ref) (reg the-cars) $pair))
(rule cdr (assign $to (op cdr) $pair) => (assign $to (op vector-ref) (reg the-cdrs) $pair))

(rule set-car!
  (perform (op set-car!) $pair $value) => (perform (op vector-set!) (reg the-cars) $pair $value))
(rule set-cdr!
  (perform (op set-cdr!) $pair $value) => (perform (op vector-set!) (reg the-cdrs) $pair $value))

;;; Lists are built from the right.

(rule list (assign $to (op list) $item ...) => (assign $to (op cons*) $item ... (const ())))

(rule cons*-one (assign $to (op cons*) $tail) => (assign $to $tail))
(rule cons*-two (assign $to (op cons*) $head $tail) => (assign $to (op cons) $head $tail))
(rule cons*
  (assign $to (op cons*) $first $item ... $last $tail)
  =>
  (assign list-acc (op cons) $last $tail)
  (list-prepend $item ...)
  (assign $to (op cons) $first (reg list-acc))
  (assign list-acc (const ())))

(rule list-prepend-none (list-prepend) =>)
(rule list-prepend
  (list-prepend $item ... $last)
  => (assign list-acc (op cons) $last (reg list-acc)) (list-prepend $item ...))

;;; Paths. The target is set last, so that an error leaves it alone.

(rule list-path
  (list-path $to $outer $inner $pair)
  => (assign list-temp (op $inner) $pair) (assign $to (op $outer) (reg list-temp)))

(rule caar (assign $to (op caar) $pair) => (list-path $to car car $pair))
(rule cadr (assign $to (op cadr) $pair) => (list-path $to car cdr $pair))
(rule cdar (assign $to (op cdar) $pair) => (list-path $to cdr car $pair))
(rule cddr (assign $to (op cddr) $pair) => (list-path $to cdr cdr $pair))
(rule caaar (assign $to (op caaar) $pair) => (list-path $to car caar $pair))
(rule caadr (assign $to (op caadr) $pair) => (list-path $to car cadr $pair))
(rule cadar (assign $to (op cadar) $pair) => (list-path $to car cdar $pair))
(rule caddr (assign $to (op caddr) $pair) => (list-path $to car cddr $pair))
(rule cdaar (assign $to (op cdaar) $pair) => (list-path $to cdr caar $pair))
(rule cdadr (assign $to (op cdadr) $pair) => (list-path $to cdr cadr $pair))
(rule cddar (assign $to (op cddar) $pair) => (list-path $to cdr cdar $pair))
(rule cdddr (assign $to (op cdddr) $pair) => (list-path $to cdr cddr $pair))
(rule caaaar (assign $to (op caaaar) $pair) => (list-path $to car caaar $pair))
(rule caaadr (assign $to (op caaadr) $pair) => (list-path $to car caadr $pair))
(rule caadar (assign $to (op caadar) $pair) => (list-path $to car cadar $pair))
(rule caaddr (assign $to (op caaddr) $pair) => (list-path $to car caddr $pair))
(rule cadaar (assign $to (op cadaar) $pair) => (list-path $to car cdaar $pair))
(rule cadadr (assign $to (op cadadr) $pair) => (list-path $to car cdadr $pair))
(rule caddar (assign $to (op caddar) $pair) => (list-path $to car cddar $pair))
(rule cadddr (assign $to (op cadddr) $pair) => (list-path $to car cdddr $pair))
(rule cdaaar (assign $to (op cdaaar) $pair) => (list-path $to cdr caaar $pair))
(rule cdaadr (assign $to (op cdaadr) $pair) => (list-path $to cdr caadr $pair))
(rule cdadar (assign $to (op cdadar) $pair) => (list-path $to cdr cadar $pair))
(rule cdaddr (assign $to (op cdaddr) $pair) => (list-path $to cdr caddr $pair))
(rule cddaar (assign $to (op cddaar) $pair) => (list-path $to cdr cdaar $pair))
(rule cddadr (assign $to (op cddadr) $pair) => (list-path $to cdr cdadr $pair))
(rule cdddar (assign $to (op cdddar) $pair) => (list-path $to cdr cddar $pair))
(rule cddddr (assign $to (op cddddr) $pair) => (list-path $to cdr cdddr $pair))

;;; Each operation is defined above, or among the subroutines, in one position only.

(rule list-value-in-test
  (test (op $name) $operand ...)
  #:when (memq $name '(cons car cdr list cons* caar cadr cdar cddr caaar caadr cadar caddr cdaar
                       cdadr cddar cdddr caaaar caaadr caadar caaddr cadaar cadadr caddar cadddr
                       cdaaar cdaadr cdadar cdaddr cddaar cddadr cdddar cddddr length list?
                       reverse list-copy append append! last-pair list-tail list-ref memq memv
                       member assq assv assoc equal? read string->list vector->list
                       string->datum))
  => (assign flag (op $name) $operand ...))

(rule list-value-unused
  (perform (op $name) $operand ...)
  #:when (memq $name '(cons car cdr list cons* caar cadr cdar cddr caaar caadr cadar caddr cdaar
                       cdadr cddar cdddr caaaar caaadr caadar caaddr cadaar cadadr caddar cadddr
                       cdaaar cdaadr cdadar cdaddr cddaar cddadr cdddar cddddr length list?
                       reverse list-copy append append! last-pair list-tail list-ref memq memv
                       member assq assv assoc equal? read string->list vector->list
                       string->datum))
  => (assign list-temp (op $name) $operand ...))

(rule list-effect-in-test
  (test (op $name) $operand ...)
  #:when (memq $name '(set-car! set-cdr! initialize-stack print-stack-statistics
                       set-stack-statistics))
  => (assign flag (op $name) $operand ...))

(rule list-effect-as-value
  (assign $to (op $name) $operand ...)
  #:when (memq $name '(set-car! set-cdr! initialize-stack print-stack-statistics
                       set-stack-statistics))
  => (perform (op $name) $operand ...) (assign $to (const #!unspecific)))

;;; Barriers and layouts, too, know an access to memory in one position only. Only a user's rule
;;; puts it in another.

(rule memory-in-test
  (test (op $name) (reg $fields) $operand ...)
  #:when (and (memq $name '(vector-ref vector-set!)) (memq $fields '(the-cars the-cdrs)))
  => (assign flag (op $name) (reg $fields) $operand ...))

(rule memory-read-unused
  (perform (op vector-ref) (reg $fields) $cell)
  #:when (memq $fields '(the-cars the-cdrs))
  => (perform (op expect-pair) (reg the-cars) $cell))

(rule memory-write-as-value
  (assign $to (op vector-set!) (reg $fields) $cell $value)
  #:when (memq $fields '(the-cars the-cdrs))
  => (perform (op vector-set!) (reg $fields) $cell $value) (assign $to (const #!unspecific)))

(example (assign a (op cadr) (reg b))
  =>
  (assign list-temp (op vector-ref) (reg the-cdrs) (reg b))
  (assign a (op vector-ref) (reg the-cars) (reg list-temp)))
