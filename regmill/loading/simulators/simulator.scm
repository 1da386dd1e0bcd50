;; A machine as the book's simulator shows it: a procedure that takes messages. The % procedures
;; that are not here are in ours.py, theirs.py and standing_in.py.

(define (%machine-object machine)
  (lambda (message . operands)
    (case (and (null? operands) message)
      ((start) (%start machine #t))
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
(define (%start machine by-message?)
  (let ((start (%begin machine by-message? (and (%port-text (%port-out)) #t)))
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

;; A start on the file's own simulator, and a machine that it makes. We only take note of them.
(define (%their-start machine start operands)
  (let* ((noted (%note-start machine start)) (result (apply start operands)))
    (%note-end noted)
    result))

(define (%their-make-machine machine make operands) (%note-machine machine (apply make operands)))

;; An operation that tells when it is called, and when it returns.
(define (%announced operation enter leave)
  (lambda operands (enter) (let ((value (apply operation operands))) (leave) value)))

;; Sends a message to a machine's twin on the file's own simulator, or to one of its parts. The
;; answer may be a procedure that takes the message's operands, so we watch its calls too.
(define (%send machine twin path message)
  (let call ((procedure (fold (lambda (word part) (part word)) twin path)) (operands message))
    (%note-operands machine (car message) operands)
    (let ((answer (apply procedure operands)))
      (if (procedure? answer) (lambda more (call answer more)) answer))))

;; What the book's procedures do, for a simulator that has only the messages.
(define (%send-start machine) (machine 'start))
(define (%send-get-register-contents machine name) (get-contents ((machine 'get-register) name)))
(define (%send-set-register-contents! machine name value)
  (set-contents! ((machine 'get-register) name) value)
  'done)
(define (%send-print-statistics machine) ((machine 'stack) 'print-statistics))

;; The rows that the book's machine has in its table of operations before any others.
(define (%with-stack-operations machine rows)
  (let ((stack (%stack-object machine)))
    `((initialize-stack ,(lambda () (stack 'initialize)))
      (print-stack-statistics ,(lambda () (stack 'print-statistics)))
      ,@rows)))

(define (get-contents register) (register 'get))
(define (set-contents! register value) ((register 'set) value))
