;; The book does arithmetic on addresses, and its broken heart is a symbol. Here addresses are
;; typed and no symbol is special, so these rules translate a collector written its way.

(rule book-address
  (assign $pointer (const $index))
  #:when (and (memq $pointer '(free scan)) (integer? $index))
  => (assign $pointer (op cell-at) (reg new-cars) (const $index)))

(rule book-next-address
  (assign $to (op +) (reg $pointer) (const $count))
  #:when (memq $pointer '(free scan old new root))
  => (assign $to (op cell+) (reg $pointer) (const $count)))

(rule book-next-address-turned
  (assign $to (op +) (const $count) (reg $pointer))
  #:when (memq $pointer '(free scan old new root))
  => (assign $to (op +) (reg $pointer) (const $count)))

(rule book-increment
  (assign $to (op $increment) (reg $pointer))
  #:when (and (memq $increment '(1+ inc add1)) (memq $pointer '(free scan old new root)))
  => (assign $to (op +) (reg $pointer) (const 1)))

(rule book-address-order
  (test (op $compare) (reg $a) (reg $b))
  #:when (and (memq $compare '(= < > <= >=)) (memq $a '(free scan)) (memq $b '(free scan)))
  =>
  (assign gc-count (op ptr-) (reg $a) (reg $b))
  (test (op $compare) (reg gc-count) (const 0)))

(rule book-broken-heart
  ($part ... (const broken-heart)) => ($part ... (reg broken-heart)))

(rule book-broken-heart-first
  ($part ... (const broken-heart) $value) => ($part ... (reg broken-heart) $value))
