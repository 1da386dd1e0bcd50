;; A machine as the book's simulator shows it: a procedure that takes messages. The % procedures
;; that are not here are in ours.py and theirs.py.

(define (%machine-object machine)
  (lambda (message . operands)
    (case (and (null? operands) message)
      ((start) (%start machine))
      ((get-register) (lambda (name) (%get machine name) (%register-object machine name)))
      ((stack) (%stack-object machine))
      (else (%other-message machine '() (cons message operands))))))

(define (%register-object machine name)
  (lambda (message . operands)
    (case (and (null? operands) message)
      ((get) (%get machine name))
      ((set) (lambda (value) (%set machine name value) (void)))
      (else (%other-message machine (list 'get-register name) (cons message operands))))))

(define (%stack-object machine)
  (lambda (message . operands)
    (case (and (null? operands) message)
      ((push) (lambda (value) (%push machine value)))
      ((pop) (%pop machine))
      ((initialize) (%initialize machine))
      ((print-statistics) (display (%statistics machine)))
      (else (%other-message machine '(stack) (cons message operands))))))

;; The machine runs until it halts or has a request, which is a call to be made out here. Its own
;; code sees none of the handlers that are in force around the start.
(define (%start machine)
  (let ((start (%begin machine (and (%port-text (%port-out)) #t)))
        (handlers %*handlers*))
    (set! %*handlers* '())
    (set! %*unhandled* '())
    (dynamic-wind
     void
     (lambda ()
       (let again ((request (%stretch start)))
         (display (%held-output start))
         (when request
           (%answer start (apply (car request) (cdr request)))
           (again (%stretch start)))))
     (lambda () (set! %*handlers* handlers) (%leave start)))
    (if (and (pair? %*unhandled*) (pair? %*handlers*)) (raise (car %*unhandled*)) (%end start))))

;; A start on the file's own simulator, of which we only take note.
(define (%their-start start machine)
  (let* ((noted (%note-start machine)) (result (start machine)))
    (%note-end noted)
    result))

(define (%their-machine make operands) (%note-machine (apply make operands) operands))

;; Sends a message to a machine of the file's own simulator, or to one of its parts.
(define (%send machine path message)
  (apply (fold (lambda (word part) (part word)) machine path) message))

(define (%print-statistics machine) ((machine 'stack) 'print-statistics))

(define (get-contents register) (register 'get))
(define (set-contents! register value) ((register 'set) value))
