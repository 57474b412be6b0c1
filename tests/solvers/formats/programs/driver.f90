! The commands of driver.c. Soils on its input count from 0, as they do there.
! "driver unequal FILE" passes arrays that do not match.
program driver
    use, intrinsic :: iso_fortran_env, only: error_unit, real64
    use vadose_soils
    implicit none
    type(vadose_table) :: soils
    character(:), allocatable :: error
    character(4096) :: word
    integer :: i, status
    real(real64) :: suction, theta, found(6)

    do i = 2, command_argument_count()
        call get_command_argument(i, word)
        call vadose_load(soils, word, error)
        write (error_unit, "(i0, 1x, a)") soils%count, error
    end do
    call get_command_argument(1, word)
    if (word == "column") call column
    if (word == "cells") call all_cells
    if (word == "unequal") call unequal
    do while (word == "values")
        read (*, *, iostat=status) i, suction, theta
        if (status /= 0) exit
        call vadose_evaluate(soils, i + 1, suction, found(1), found(2), found(3), found(4))
        call vadose_from_water_content(soils, i + 1, theta, found(5), found(6))
        print "(6es26.17e3)", found
    end do
    deallocate (error)

contains

    subroutine all_cells
        integer :: material(4000), cells, j
        real(real64), allocatable :: given(:, :), out(:, :)

        allocate (given(2, size(material)), out(7, size(material)))
        do cells = 0, size(material) - 1
            read (*, *, iostat=status) i, given(:, cells + 1)
            if (status /= 0) exit
            material(cells + 1) = i + 1
        end do
        ! These sections have strides.
        call vadose_evaluate_cells(soils, material(:cells), given(1, :cells), out(:4, :cells), error)
        if (error /= "") error stop 1
        out(5, :cells) = vadose_porosity(soils, material(:cells))
        out(6, :cells) = vadose_suction_stress(soils, material(:cells), given(1, :cells))
        out(7, :cells) = soils%version
        print "(7es26.17e3)", (out(:, j), j=1, cells)
    end subroutine

    subroutine unequal
        real(real64) :: out(4, 2)

        call vadose_evaluate_cells(soils, [1, 1], [1d0], out(:, :1), error)
        write (error_unit, "(a)") error
        call vadose_evaluate_cells(soils, [1, 1], [1d0, 2d0], out(:3, :), error)
        write (error_unit, "(a)") error
        call vadose_evaluate_cells(soils, [1], [1d0], out, error)
        write (error_unit, "(a)") error
        print "(4es26.17e3)", out
    end subroutine

    subroutine column
        integer, parameter :: n = 100, steps = 100
        real(real64), parameter :: g = 9.80665d0, dz = 0.02d0, rain = 2d-7, finish = 300 * 86400d0
        real(real64), dimension(0:n) :: h, volume, start, before, water, capacity, k, dk, diagonal, misfit
        real(real64), dimension(n) :: mean_k, gradient, lower, upper
        real(real64) :: dt, drained
        integer :: j, step, iteration

        h = [(-j * dz, j=0, n)]
        volume = dz
        volume(n) = dz / 2
        call vadose_evaluate(soils, 2, -g * h, start, capacity, k, dk)
        water = start
        drained = 0
        do step = 0, steps - 1
            dt = finish * (2 * step + 1) / steps**2
            before = water
            do iteration = 0, 50
                call vadose_evaluate(soils, 2, -g * h, water, capacity, k, dk)
                mean_k = (k(1:) + k(:n - 1)) / 2
                gradient = (h(1:) - h(:n - 1)) / dz + 1
                misfit = volume * (water - before) / dt + [0d0, mean_k * gradient] - [mean_k * gradient, rain]
                if (maxval(abs(misfit(1:))) < 1d-11 * rain) exit
                if (iteration == 50) error stop 1
                upper = g * dk(1:) / 2 * gradient - mean_k / dz
                lower = -g * dk(:n - 1) / 2 * gradient - mean_k / dz
                diagonal = volume * g * capacity / dt - [0d0, upper] - [lower, 0d0]
                do j = 2, n
                    diagonal(j) = diagonal(j) - lower(j) / diagonal(j - 1) * upper(j)
                    misfit(j) = misfit(j) - lower(j) / diagonal(j - 1) * misfit(j - 1)
                end do
                misfit(n) = misfit(n) / diagonal(n)
                do j = n - 1, 1, -1
                    misfit(j) = (misfit(j) - upper(j + 1) * misfit(j + 1)) / diagonal(j)
                end do
                h(1:) = h(1:) - max(-0.1d0, min(0.1d0, misfit(1:)))
            end do
            drained = drained - misfit(0) * dt
        end do
        print "(es26.17e3)", drained, sum(volume * (water - start)), h
    end subroutine

end program
