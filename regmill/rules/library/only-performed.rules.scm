;; These go before the user's rules. After them, the $x of (assign $t $x) leaves the stack alone.

(rule reset-as-value
  (assign $to (op initialize-stack))
  => (perform (op initialize-stack)) (assign $to (const #!unspecific)))

(rule reset-as-test (test (op initialize-stack)) => (assign flag (op initialize-stack)))

(rule statistics-as-value
  (assign $to (op print-stack-statistics))
  => (perform (op print-stack-statistics)) (assign $to (const #!unspecific)))
