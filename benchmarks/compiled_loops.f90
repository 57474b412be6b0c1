! The loops of compiled_loops.c, in Fortran.
module compiled_loops
    use, intrinsic :: iso_c_binding
    use vadose_soils
    implicit none
    type(vadose_table) :: soils

contains

    integer(c_int) function load(path) bind(c)
        character(kind=c_char), intent(in) :: path(*)
        character(:), allocatable :: name, error

        name = ""
        do while (path(len(name) + 1) /= c_null_char)
            name = name // path(len(name) + 1)
        end do
        call vadose_load(soils, name, error)
        load = len(error)
    end function

    subroutine fused(cells, material, suction, out) bind(c)
        integer(c_long), value :: cells
        integer(c_int), intent(in) :: material(cells)
        real(c_double), intent(in) :: suction(cells)
        real(c_double), intent(out) :: out(4, cells)
        integer(c_long) :: j

        do j = 1, cells
            call vadose_evaluate(soils, material(j), suction(j), out(1, j), out(2, j), out(3, j), out(4, j))
        end do
    end subroutine

    subroutine all_cells(cells, material, suction, out) bind(c)
        integer(c_long), value :: cells
        integer(c_int), intent(in) :: material(cells)
        real(c_double), intent(in) :: suction(cells)
        real(c_double), intent(out) :: out(4, cells)
        character(:), allocatable :: error

        call vadose_evaluate_cells(soils, material, suction, out, error)
    end subroutine

    subroutine by_hand(cells, material, suction, out, parameters) bind(c)
        integer(c_long), value :: cells
        integer(c_int), intent(in) :: material(cells)
        real(c_double), intent(in) :: suction(cells), parameters(6, *)
        real(c_double), intent(out) :: out(4, cells)
        real(c_double) :: p(6), scaled, x, s, drained, rate, part
        integer(c_long) :: j

        do j = 1, cells
            p = parameters(:, material(j))
            associate (alpha => p(1), n => p(2), m => p(3), theta_r => p(4), span => p(5), k_sat => p(6))
                if (suction(j) <= 0) then
                    out(:, j) = [theta_r + span, 0d0, k_sat, 0d0]
                    cycle
                end if
                scaled = alpha * suction(j)
                x = exp(n * log(scaled))
                s = exp(-m * log(1 + x))
                drained = s * x / scaled
                rate = m * n / (suction(j) * (1 + x))
                part = k_sat * sqrt(s) * (1 - drained)
                out(1, j) = theta_r + span * s
                out(2, j) = span * s * x * rate
                out(3, j) = part * (1 - drained)
                out(4, j) = -part * rate * (0.5d0 * x * (1 - drained) + 2 * drained)
            end associate
        end do
    end subroutine

end module
