;; Shared and cyclic structure is still shared and cyclic after many collections.
;;
;;   regmill diff examples/sharing.scm --heap 8

(controller
  (assign x (op list) (const a))
  (assign twice (op cons) (reg x) (reg x))
  (assign ring (op list) (const 1) (const 2) (const 3))
  (assign end (op cddr) (reg ring))
  (perform (op set-cdr!) (reg end) (reg ring))
  (assign turns (const 20))
turn
  (assign garbage (op cons) (reg turns) (const ()))
  (assign ring (op cdr) (reg ring))
  (assign turns (op -) (reg turns) (const 1))
  (test (op positive?) (reg turns))
  (branch (label turn))
  (perform (op set-car!) (reg x) (const b)))     ; shows on both sides of twice
