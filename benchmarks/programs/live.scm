;; A large live heap: a list of n stays alive, and each round gives every cell a new pair to hold.
(controller
  (assign all (const ()))
 build
  (assign all (op cons) (const 0) (reg all))
  (assign n (op -) (reg n) (const 1))
  (test (op >) (reg n) (const 0))
  (branch (label build))
 round
  (assign cell (reg all))
 renew
  (assign box (op cons) (reg n) (const ()))
  (perform (op set-car!) (reg cell) (reg box))
  (assign n (op +) (reg n) (const 1))
  (assign cell (op cdr) (reg cell))
  (test (op pair?) (reg cell))
  (branch (label renew))
  (assign rounds (op -) (reg rounds) (const 1))
  (test (op >) (reg rounds) (const 0))
  (branch (label round))
  (assign box (op car) (reg all))
  (assign all (const ()))
  (perform (op display) (reg box)))
