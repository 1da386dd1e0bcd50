;; Input and output. There are no files: a port is the console or a string.
;;
;; A port is a sealed list of its direction, whether it is open, and its text: what is left to read,
;; or the pieces written, last first, or #f for the console. A program that reaches no
;; port keeps the simulator's own display, write, newline and read.

(define (%port direction text) (%seal 'port (list direction #t text)))
(define (%port-text port) (caddr (%unseal port)))
(define (%port-text! port text) (set-car! (cddr (%unseal port)) text))

(define (%port-for direction port)
  (cond ((not (%port-is? direction port)) (error (%spelt "this is no " direction " port:") port))
        ((cadr (%unseal port)) port)
        (else (error "the port is closed"))))

(define (port? x) (%sealed? 'port x))
(define (%port-is? direction x) (and (port? x) (eq? (car (%unseal x)) direction)))
(define (input-port? x) (%port-is? 'input x))
(define (output-port? x) (%port-is? 'output x))
(define textual-port? port?)
(define (binary-port? x) #f)
(define (input-port-open? port) (and (input-port? port) (cadr (%unseal port))))
(define (output-port-open? port) (and (output-port? port) (cadr (%unseal port))))
(define (close-port port) (set-car! (cdr (%unseal port)) #f))
(define (close-input-port port) (if (input-port? port) (close-port port) (%port-for 'input port)))
(define (close-output-port port) (if (output-port? port) (close-port port) (%port-for 'output port)))

(define (call-with-port port f)
  (call-with-values (lambda () (f port)) (lambda results (close-port port) (apply values results))))

(define %port-in (make-parameter (%port 'input #f)))
(define %port-out (make-parameter (%port 'output #f)))
(define %port-errors (make-parameter (%port 'output #f)))
(define (current-input-port . change) (apply %port-in change))
(define (current-output-port . change) (apply %port-out change))
(define (current-error-port . change) (apply %port-errors change))

;;; Output

(define (%port-put text more)
  (let ((port (%port-for 'output (if (pair? more) (%only "a procedure that prints" more #f) (%port-out)))))
    (if (%port-text port) (%port-text! port (cons text (%port-text port))) (%display text))))

(define (display x . port) (%port-put (display-to-string x) port))
(define (write x . port) (%port-put (write-to-string x) port))
(define (newline . port) (%port-put "\n" port))
(define (write-char c . port) (apply display (string c) port))

(define (write-string text . more)
  (if (pair? more) (%port-put (apply substring text (cdr more)) (list (car more))) (%port-put (display-to-string text) '())))

(define (print . items) (for-each display items) (newline))
(define write-simple write)
(define (displayln item . port) (apply display item port) (apply newline port))
(define (write-line item . port) (apply write item port) (apply newline port))
(define writeln write-line)
(define pp write-line)
(define pretty-print write-line)
(define pretty-display displayln)
(define (fresh-line . port) (apply newline port))
(define (printf template . items) (display (%format template items)))
(define (fprintf port template . items) (display (%format template items) port))
(define (eprintf template . items) (apply fprintf (current-error-port) template items))
(define (racket:print x . port) (apply display (%print-to-string x) port))
(define (println x . port) (apply displayln (%print-to-string x) port))
(define racket:pretty-print println)
(define racket:println println)
(define sicp:println println)

(define (user:println . items)
  (if (and (= (length items) 2) (port? (cadr items)))
      (apply println items)
      (displayln (string-join (map display-to-string items)))))

(define (flush-output . ignored) (if #f #f))
(define flush-output-port flush-output)
(define flush flush-output)
(define force-output flush-output)

(define (open-output-string) (%port 'output '()))
(define (get-output-string port) (apply string-append (reverse (%port-text port))))
(define (call-with-output-string f) (let ((port (open-output-string))) (f port) (get-output-string port)))

(define (with-output-to-string . thunk)
  (call-with-output-string
   (lambda (port) (parameterize ((%port-out port)) ((%only "with-output-to-string" thunk void))))))

;;; Input

(define (open-input-string text) (%port 'input (string-copy text)))
(define (call-with-input-string text f) (f (open-input-string text)))
(define (with-input-from-string text thunk) (parameterize ((%port-in (open-input-string text))) (thunk)))
(define (%port-to-read more) (%port-for 'input (if (pair? more) (%only "a procedure that reads" more #f) (%port-in))))

;; Gives what `choose` makes of the text that is left, and drops as many characters as `count` says.
(define (%port-take more count choose)
  (let* ((port (%port-to-read more))
         (text (or (%port-text port) (%unsupported "the console can be read only by read"))))
    (if (string-null? text)
        #!eof
        (let ((end (min (count text) (string-length text))))
          (%port-text! port (substring text end))
          (choose text end)))))

(define (read . port)
  (if (%port-text (%port-to-read port))
      (%port-take port
                  (lambda (text) (%datum-end text))
                  (lambda (text end) (%string->datum text)))
      (%read)))

(define (read-char . port) (%port-take port (const 1) (lambda (text end) (string-ref text 0))))
(define (peek-char . port) (%port-take port (const 0) (lambda (text end) (string-ref text 0))))
(define (char-ready? . port) (and (%port-to-read port) #t))
(define (read-string count . port) (%port-take port (const count) string-head))

;; Every kind of line ending counts, as with Racket's mode `any`.
(define (read-line . more)
  (define port (if (and (= (length more) 2) (eq? (cadr more) 'any)) (list (car more)) more))
  (define (line-end text)
    (or (string-index text (lambda (c) (memv c '(#\newline #\return)))) (string-length text)))
  (%port-take port
              (lambda (text)
                (let ((end (line-end text)))
                  (+ end (if (string-prefix? "\r\n" (substring text end)) 2 1))))
              (lambda (text end) (string-head text (line-end text)))))

;;; As a prompt shows a result

(define (%show-with show result)
  (for-each (lambda (x) (if (not (void? x)) (show x))) (call-with-values (lambda () result) list)))

(define (%show result) (%show-with write-line result))
(define (%show-as-racket result) (%show-with println result))
