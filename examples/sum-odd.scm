;; The sum of the odd numbers up to n, the wasteful way: list the numbers, filter the list, and
;; add up what is left. Each stage turns the list before it into garbage. It does all this for
;; n, n - 1, ... 1, and keeps the sums.
;;
;;   regmill diff examples/sum-odd.scm --set n=40 --heap 64

(controller
  (assign sums (const ()))
next-n
  (assign numbers (const ()))
  (assign k (reg n))
enumerate
  (assign numbers (op cons) (reg k) (reg numbers))
  (assign k (op -) (reg k) (const 1))
  (test (op positive?) (reg k))
  (branch (label enumerate))
  (assign odds (const ()))
filter
  (assign k (op car) (reg numbers))
  (assign numbers (op cdr) (reg numbers))
  (test (op even?) (reg k))
  (branch (label filtered-one))
  (assign odds (op cons) (reg k) (reg odds))
filtered-one
  (test (op pair?) (reg numbers))
  (branch (label filter))
  (assign sum (const 0))
add
  (assign k (op car) (reg odds))
  (assign odds (op cdr) (reg odds))
  (assign sum (op +) (reg sum) (reg k))
  (test (op pair?) (reg odds))
  (branch (label add))
  (assign sums (op cons) (reg sum) (reg sums))
  (assign n (op -) (reg n) (const 1))
  (test (op positive?) (reg n))
  (branch (label next-n)))
