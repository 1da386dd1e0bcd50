;; The tests of a small compiler: one machine for each expression, all with one table of operations.
;; Whoever loads this calls (test-all COUNT).

(define (lookup name env)
  (cond ((null? env) (error "unbound variable" name))
        ((assq name (car env)) => cdr)
        (else (lookup name (cdr env)))))

(define (primitives)
  (map cons
       '(+ - * = < > max min abs quotient remainder cons car cdr list append length reverse)
       (list + - * = < > max min abs quotient remainder cons car cdr list append length reverse)))

(define operations `((lookup ,lookup) (apply ,apply) (cons ,cons)))

(define (compile-expression x)
  (cond ((number? x) `((assign val (const ,x))))
        ((symbol? x) `((assign val (op lookup) (const ,x) (reg env))))
        (else `((assign argl (const ()))
                ,@(apply append (map compile-operand (reverse (cdr x))))
                ,@(compile-expression (car x))
                (assign val (op apply) (reg val) (reg argl))))))

(define (compile-operand x)
  `((save argl) ,@(compile-expression x) (restore argl)
    (assign argl (op cons) (reg val) (reg argl))))

(define (value-of x)
  (let ((machine (make-machine '(val argl env) operations (compile-expression x))))
    (set-register-contents! machine 'env (list (primitives)))
    (start machine)
    (get-register-contents machine 'val)))

;; The test for n gives 2n + 1, so the sum of them all is the square of the count.
(define (test-all count)
  (do ((n 0 (+ n 1))
       (sum 0 (+ sum (value-of `(+ (* 2 (max ,n 0)) (length (list ,n)))))))
      ((= n count) (display (list 'sum sum)))))
