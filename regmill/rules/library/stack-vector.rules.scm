;; The stack as words of memory, growing downwards.
;;
;; the-stack points at the top word, and stack-base just past the bottom one. There is always
;; room for one more: the stack doubles when it reaches stack-limit, up to stack-max words.
;; The first stack-floor words of its memory are not its own: the flat layout has the heap there.

(rule vector-save
  (save $from)
  =>
  (assign the-stack (op ptr+) (reg the-stack) (const -1))
  (perform (op vector-set!) (reg stack-memory) (reg the-stack) (reg $from))
  (call-if stack-full (op ptr=?) (reg the-stack) (reg stack-limit)))

(rule vector-restore
  (restore $to)
  =>
  (assign $to (op vector-ref) (reg stack-memory) (reg the-stack))
  (assign the-stack (op ptr+) (reg the-stack) (const 1)))

(rule vector-peek
  (stack-peek $to) => (assign $to (op vector-ref) (reg stack-memory) (reg the-stack)))

(rule vector-initialize-stack
  (perform (op initialize-stack)) => (assign the-stack (reg stack-base)))

;;; What collectors and layouts ask of a stack

(rule vector-stack-set-up
  (set-up-stack)
  =>
  (assign stack-size (op min) (const 64) (reg stack-max))
  (assign stack-base (op to-ptr) (const 0))
  (assign the-stack (reg stack-base))
  (assign stack-memory (op make-memory) (const 0))
  (resize-with-stack stack-memory))

(rule vector-stack-roots (stack-roots) =>)

(rule vector-stack-slots
  "Runs the steps on each word of the stack, which they find and leave in gc-word."
  (each-stack-slot $step ...)
  #:labels ($stack-next-slot $stack-no-slots)
  =>
  (assign stack-slot (reg the-stack))
  $stack-next-slot
  (test (op ptr=?) (reg stack-slot) (reg stack-base))
  (branch (label $stack-no-slots))
  (assign gc-word (op vector-ref) (reg stack-memory) (reg stack-slot))
  $step ...
  (perform (op vector-set!) (reg stack-memory) (reg stack-slot) (reg gc-word))
  (assign stack-slot (op ptr+) (reg stack-slot) (const 1))
  (goto (label $stack-next-slot))
  $stack-no-slots)

(rule vector-stack-code
  (stack-code)
  =>
  stack-full
  (test (op <) (reg stack-size) (reg stack-max))
  (branch (label stack-grow))
  (perform (op stack-overflow) (reg stack-size))
  stack-grow
  (assign stack-size (op *) (reg stack-size) (const 2))
  (assign stack-size (op min) (reg stack-size) (reg stack-max))
  (resize-with-stack stack-memory)
  (goto (reg gc-resume)))

(rule vector-stack-resize
  "Makes the memory fit stack-floor and stack-size, and moves the stack to its new end."
  (resize-with-stack $memory)
  =>
  (assign stack-used (op ptr-) (reg stack-base) (reg the-stack))
  (assign stack-end (op +) (reg stack-floor) (reg stack-size))
  (assign $memory (op resize-memory) (reg $memory) (reg stack-end) (reg stack-used))
  (assign stack-limit (op to-ptr) (reg stack-floor))
  (assign stack-base (op to-ptr) (reg stack-end))
  (assign stack-end (op -) (reg stack-end) (reg stack-used))
  (assign the-stack (op to-ptr) (reg stack-end)))
