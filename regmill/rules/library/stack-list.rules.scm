;; The stack as a list in the-stack. It lives in the heap, so it needs no memory of its own.

(rule save (save $from) => (assign the-stack (op cons) (reg $from) (reg the-stack)))

(rule restore
  (restore $to)
  =>
  (assign $to (op car) (reg the-stack))
  (assign the-stack (op cdr) (reg the-stack)))

(rule peek (stack-peek $to) => (assign $to (op car) (reg the-stack)))

(rule initialize-stack (perform (op initialize-stack)) => (assign the-stack (const ())))

;;; What collectors and layouts ask of a stack

(rule list-stack-set-up (set-up-stack) => (assign the-stack (const ())))
(rule list-stack-roots (stack-roots) => the-stack)
(rule list-stack-slots (each-stack-slot $step ...) =>)
(rule list-stack-code (stack-code) =>)

(rule list-stack-resize
  (resize-with-stack $memory)
  => (assign $memory (op resize-memory) (reg $memory) (reg stack-floor) (const 0)))
