;; Fibonacci by two calls, from k to sum. It has the slack that exercises 5.6 and 5.11a ask about.

(controller
  (assign way-back (label finished))
fibonacci
  (test (op >) (reg k) (const 1))
  (branch (label first-call))
  (assign sum (reg k))
  (goto (reg way-back))
first-call
  (save way-back)
  (save k)
  (assign k (op -) (reg k) (const 1))
  (assign way-back (label second-call))
  (goto (label fibonacci))
second-call
  (restore k)
  (restore way-back)
  (assign k (op -) (reg k) (const 2))
  (save way-back)
  (save sum)
  (assign way-back (label add-up))
  (goto (label fibonacci))
add-up
  (assign k (reg sum))
  (restore sum)
  (restore way-back)
  (assign sum (op +) (reg sum) (reg k))
  (goto (reg way-back))
finished)
