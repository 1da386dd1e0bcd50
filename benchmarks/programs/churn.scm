;; List churn: builds a list of n, reverses it and adds it up, `rounds` times. All soon dies.
(controller
  (assign total (const 0))
 round
  (assign up (const ()))
  (assign down (const ()))
  (assign k (reg n))
 build
  (assign up (op cons) (reg k) (reg up))
  (assign k (op -) (reg k) (const 1))
  (test (op >) (reg k) (const 0))
  (branch (label build))
 turn
  (assign k (op car) (reg up))
  (assign down (op cons) (reg k) (reg down))
  (assign up (op cdr) (reg up))
  (test (op pair?) (reg up))
  (branch (label turn))
 add
  (assign k (op car) (reg down))
  (assign total (op +) (reg total) (reg k))
  (assign down (op cdr) (reg down))
  (test (op pair?) (reg down))
  (branch (label add))
  (assign rounds (op -) (reg rounds) (const 1))
  (test (op >) (reg rounds) (const 0))
  (branch (label round))
  (perform (op display) (reg total)))
