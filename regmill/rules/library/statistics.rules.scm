;; Stack statistics, for a program that prints them.
;;
;; The transformer puts a count beside each save and restore of the original program, so the
;; figures are the original's whatever other rules make of those instructions.

(rule count-save
  (count-save)
  =>
  (assign stack-pushes (op +) (reg stack-pushes) (const 1))
  (assign stack-depth (op +) (reg stack-depth) (const 1))
  (assign stack-deepest (op max) (reg stack-deepest) (reg stack-depth)))

(rule count-restore (count-restore) => (assign stack-depth (op -) (reg stack-depth) (const 1)))

(rule count-floor
  "A restore that is going to fail takes nothing off. Only a program with a handler needs this."
  (count-floor) => (assign stack-depth (op max) (reg stack-depth) (const 0)))

(rule count-run
  "With -O, saves and restores with nothing between that may fail: how many, how high, how far down."
  (count-run $pushes $peak $fall)
  =>
  (assign stack-pushes (op +) (reg stack-pushes) (const $pushes))
  (count-depth $peak)
  (assign stack-deepest (op max) (reg stack-deepest) (reg stack-depth))
  (count-depth $fall))

(rule count-no-depth (count-depth 0) =>)
(rule count-depth (count-depth $by) => (assign stack-depth (op +) (reg stack-depth) (const $by)))

(rule reset-counts
  (reset-counts)
  =>
  (assign stack-pushes (const 0))
  (assign stack-depth (const 0))
  (assign stack-deepest (const 0)))

(rule set-stack-statistics
  "An error leaves all three counts alone."
  (perform (op set-stack-statistics) $pushes $deepest $depth)
  =>
  (assign list-x (op as-index) $pushes)
  (assign list-y (op as-index) $deepest)
  (assign stack-depth (op as-index) $depth)
  (assign stack-pushes (reg list-x))
  (assign stack-deepest (reg list-y)))

(rule print-stack-statistics
  (perform (op print-stack-statistics))
  =>
  (perform (op display) (const "\n(total-pushes = "))
  (perform (op display) (reg stack-pushes))
  (perform (op display) (const " maximum-depth = "))
  (perform (op display) (reg stack-deepest))
  (perform (op display) (const ")")))
