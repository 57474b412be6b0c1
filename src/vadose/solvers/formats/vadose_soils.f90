! Reads and evaluates the soils that vadose exported to soils.bin. Fortran 2008, with nothing to link.
!
!     use vadose_soils
!     type(vadose_table) :: soils
!     character(:), allocatable :: error
!     call vadose_load(soils, "soils.bin", error)
!     if (error /= "") print *, error
!     call vadose_evaluate(soils, 1, 33d0, theta, capacity, k, dk)
!
! Soils are numbered from 1 to soils%count, and any other number gives NaN. Reals are double precision.
! Suction is in kPa, and is positive in unsaturated soil. The routines for one cell are elemental, so they
! take arrays of cells too. There is no global state, so any number of threads may share loaded soils.
module vadose_soils
    use, intrinsic :: iso_fortran_env, only: int8, int32, int64, real64
    implicit none
    private
    public :: vadose_table, vadose_load, vadose_evaluate, vadose_from_water_content
    public :: vadose_evaluate_cells, vadose_porosity, vadose_suction_stress

    ! The octaves of suction run from 2**-30 kPa, whose exponent is stored as 993.
    integer, parameter :: version = 2, octave_count = 54, first_exponent = 993, header_bytes = 32
    integer, parameter :: block_cells = 64
    real(real64), parameter :: nan = transfer(-1_int64, 1.0_real64)

    ! Cubics of theta and k_r in the distance from the piece's dry end, as (curve, power).
    type :: piece
        real(real64) :: c(2, 0:3)
    end type

    ! It leads to the piece offset + shiftr(mantissa, shift), or with a negative shift to such a branch.
    type :: signpost
        integer(int32) :: offset, shift
    end type

    type :: vadose_table
        integer :: count = 0  ! of soils
        integer :: version = 0  ! of the file: 1 has no porosity or suction stress
        type(piece), allocatable, private :: pieces(:)
        real(real64), allocatable, private :: ends(:), k_sat(:), porosity(:)
        real(real64), allocatable, private :: stressed(:, :)  ! (power, piece), of suction stress over suction
        type(signpost), allocatable, private :: octaves(:), branches(:)
        integer(int32), allocatable, private :: first(:)
    end type

contains

    ! Sets error to "", or else to a message that says why the file was refused, and leaves no soils.
    subroutine vadose_load(soils, path, error)
        type(vadose_table), intent(out) :: soils
        character(*), intent(in) :: path
        character(:), allocatable, intent(out) :: error
        integer :: unit, status

        error = "vadose: the file of soils cannot be opened."
        open (newunit=unit, file=path, access="stream", form="unformatted", action="read", status="old", &
              iostat=status)
        if (status /= 0) return
        call read_soils(soils, unit, error)
        close (unit)
    end subroutine

    subroutine read_soils(soils, unit, error)
        type(vadose_table), intent(inout) :: soils
        integer, intent(in) :: unit
        character(:), allocatable, intent(out) :: error
        character(*), parameter :: damaged = "vadose: the file of soils is damaged. Export it again."
        character(8) :: magic
        integer(int32) :: written_by, n, pieces, branches, body_crc, header_crc, added
        integer(int64) :: bytes, entries
        integer :: status

        error = "vadose: this is not a file of soils, or it is damaged."
        read (unit, iostat=status) magic, written_by, n, pieces, branches, body_crc, header_crc
        if (status /= 0) return
        if (magic /= "VADOSEPK") return
        error = "vadose: the file of soils is of another version than this source, or it is damaged."
        if (written_by < 1 .or. written_by > version) return
        error = damaged
        if (.not. intact(unit, 1_int64, header_bytes - 4_int64, header_crc)) return
        inquire (unit, size=bytes)
        entries = int(n, int64) * octave_count
        added = merge(1, 0, written_by >= 2)  ! whether it has porosity and suction stress
        if (bytes /= header_bytes + (72_int64 + 32 * added) * pieces + (12_int64 + 8 * added) * n &
            + 8 * (entries + branches) + 4) return
        if (.not. intact(unit, header_bytes + 1_int64, bytes, body_crc)) return

        error = "vadose: there is not enough memory for the soils."
        allocate (soils%pieces(0:pieces - 1), soils%ends(0:pieces - 1), soils%k_sat(n), &
                  soils%porosity(added * n), soils%stressed(0:3, 0:added * pieces - 1), &
                  soils%octaves(0:entries - 1), soils%branches(0:branches - 1), soils%first(n + 1), stat=status)
        if (status /= 0) return
        error = damaged
        read (unit, pos=header_bytes + 1, iostat=status) &
            soils%pieces, soils%ends, soils%k_sat, soils%porosity, soils%stressed, &
            soils%octaves, soils%branches, soils%first
        if (status /= 0) return
        error = ""
        soils%count = n
        soils%version = written_by
    end subroutine

    ! Whether the file's bytes from first to last have this CRC-32.
    logical function intact(unit, first, last, expected)
        integer, intent(in) :: unit
        integer(int64), intent(in) :: first, last
        integer(int32), intent(in) :: expected
        integer(int32), parameter :: polynomial = -306674912  ! EDB88320 in hexadecimal
        integer(int32) :: table(0:255), crc
        integer(int8) :: buffer(16384)
        integer(int64) :: start
        integer :: j, bit, length, status

        do j = 0, 255
            table(j) = j
            do bit = 1, 8
                table(j) = ieor(shiftr(table(j), 1), merge(polynomial, 0, btest(table(j), 0)))
            end do
        end do
        intact = .false.
        crc = not(0)
        do start = first, last, size(buffer, kind=int64)
            length = int(min(size(buffer, kind=int64), last - start + 1))
            read (unit, pos=start, iostat=status) buffer(:length)
            if (status /= 0) return
            do j = 1, length
                crc = ieor(shiftr(crc, 8), table(iand(ieor(crc, int(buffer(j), int32)), 255)))
            end do
        end do
        intact = not(crc) == expected
    end function

    ! How far both cubics lie above their dry end at the distance x from there, and how steeply they fall.
    ! The partial sums of Horner's rule give the slopes, and rounding may not turn their sign.
    pure subroutine cubics(p, x, gain, fall)
        type(piece), intent(in) :: p
        real(real64), intent(in) :: x
        real(real64), intent(out) :: gain(2), fall(2)
        real(real64) :: top(2), upper(2), lower(2)

        top = p%c(:, 3) * x
        upper = top + p%c(:, 2)
        lower = upper * x + p%c(:, 1)
        gain = lower * x
        fall = (top + upper) * x + lower
        fall = merge(0.0_real64, fall, fall < 0)
    end subroutine

    ! The directory's entry for the octave of a suction. Its shift is 0 if the suction has no octave.
    pure type(signpost) function entry_of(soils, i, suction)
        type(vadose_table), intent(in) :: soils
        integer, value :: i
        real(real64), value :: suction
        integer(int64) :: octave

        octave = shiftr(transfer(suction, octave), 52) - first_exponent
        entry_of = signpost(0, 0)
        if (octave < 0 .or. octave >= octave_count) return
        entry_of = soils%octaves((i - 1_int64) * octave_count + octave)
    end function

    ! From that entry to the piece that holds the suction, and the distance from there to the piece's dry end.
    pure subroutine locate(soils, i, suction, start, row, x)
        type(vadose_table), intent(in) :: soils
        integer, value :: i
        real(real64), value :: suction
        type(signpost), value :: start
        integer(int64), intent(out) :: row
        real(real64), intent(out) :: x
        integer(int64) :: bits, mantissa
        type(signpost) :: next

        x = 0
        if (start%shift /= 0) then
            bits = transfer(suction, bits)
            mantissa = ibits(bits, 0, 52)
            next = start
            do while (next%shift < 0)
                next = soils%branches(next%offset + shiftr(mantissa, -next%shift))
            end do
            row = next%offset + shiftr(mantissa, next%shift)
            x = transfer(shiftl(shiftr(bits, next%shift) + 1, next%shift), x) - suction
        else if (suction <= 0) then
            row = soils%first(i)
        else if (suction > 1) then  ! beyond the last octave
            row = soils%first(i + 1) - 1
        else  ! below the first octave, or NaN
            row = soils%first(i) + 1
            x = soils%ends(row) - suction
        end if
    end subroutine

    ! Water content and conductivity (m/s), with their exact slopes: capacity is -d(theta)/d(suction), and dk
    ! is dk/d(suction), which is 0 or negative. Zero and negative suctions give the saturated values.
    elemental subroutine vadose_evaluate(soils, i, suction, theta, capacity, k, dk)
        type(vadose_table), intent(in) :: soils
        integer, intent(in) :: i
        real(real64), intent(in) :: suction
        real(real64), intent(out) :: theta, capacity, k, dk
        integer(int64) :: bits, octave, mantissa, row
        type(signpost) :: next
        real(real64) :: x, gain(2), fall(2)

        if (i < 1 .or. i > soils%count) then
            theta = nan; capacity = nan; k = nan; dk = nan
            return
        end if
        ! This repeats entry_of and locate. GCC does not inline them, and calling takes a quarter longer.
        x = 0
        bits = transfer(suction, bits)
        octave = shiftr(bits, 52) - first_exponent
        if (octave >= 0 .and. octave < octave_count) then
            mantissa = ibits(bits, 0, 52)
            next = soils%octaves((i - 1_int64) * octave_count + octave)
            do while (next%shift < 0)
                next = soils%branches(next%offset + shiftr(mantissa, -next%shift))
            end do
            row = next%offset + shiftr(mantissa, next%shift)
            x = transfer(shiftl(shiftr(bits, next%shift) + 1, next%shift), x) - suction
        else if (suction <= 0) then
            row = soils%first(i)
        else if (suction > 1) then  ! beyond the last octave
            row = soils%first(i + 1) - 1
        else  ! below the first octave, or NaN
            row = soils%first(i) + 1
            x = soils%ends(row) - suction
        end if
        call cubics(soils%pieces(row), x, gain, fall)
        theta = soils%pieces(row)%c(1, 0) + gain(1)
        capacity = fall(1)
        k = soils%k_sat(i) * (soils%pieces(row)%c(2, 0) + gain(2))
        dk = -soils%k_sat(i) * fall(2)
    end subroutine

    ! vadose_evaluate for every cell of a mesh: out(:, cell) is theta, capacity, k and dk.
    ! Sets error to "", or else to a message that says why the arrays were refused, and leaves NaN.
    pure subroutine vadose_evaluate_cells(soils, material, suction, out, error)
        type(vadose_table), intent(in) :: soils
        integer, intent(in) :: material(:)
        real(real64), intent(in) :: suction(:)
        real(real64), intent(out) :: out(:, :)
        character(:), allocatable, intent(out) :: error
        type(signpost) :: entries(block_cells)
        type(piece) :: held(block_cells)
        real(real64) :: x(block_cells), k_sat(block_cells), gain(2), fall(2)
        integer(int64) :: rows(block_cells), cells, before, count, j
        logical :: known(block_cells)

        cells = size(suction, kind=int64)
        if (size(material, kind=int64) /= cells .or. any(shape(out, int64) /= [4_int64, cells])) then
            error = "vadose: material and suction must have one length, and out the shape (4, that length)."
            out = nan
            return
        end if
        error = ""
        ! Many materials do not fit in the cache. No load of a pass needs another, so they all wait together.
        do before = 0, cells - 1, block_cells
            count = min(int(block_cells, int64), cells - before)
            do j = 1, count
                known(j) = material(before + j) >= 1 .and. material(before + j) <= soils%count
                if (known(j)) entries(j) = entry_of(soils, material(before + j), suction(before + j))
            end do
            do j = 1, count
                if (.not. known(j)) cycle
                call locate(soils, material(before + j), suction(before + j), entries(j), rows(j), x(j))
                k_sat(j) = soils%k_sat(material(before + j))
            end do
            do j = 1, count
                if (known(j)) held(j) = soils%pieces(rows(j))
            end do
            do j = 1, count
                if (known(j)) then
                    call cubics(held(j), x(j), gain, fall)
                    out(1, before + j) = held(j)%c(1, 0) + gain(1)
                    out(2, before + j) = fall(1)
                    out(3, before + j) = k_sat(j) * (held(j)%c(2, 0) + gain(2))
                    out(4, before + j) = -k_sat(j) * fall(2)
                else
                    out(:, before + j) = nan
                end if
            end do
        end do
    end subroutine

    ! The pores' share of the volume, at zero suction. It is NaN if soils%version is 1.
    elemental real(real64) function vadose_porosity(soils, i)
        type(vadose_table), intent(in) :: soils
        integer, intent(in) :: i

        vadose_porosity = nan
        if (i < 1 .or. i > soils%count .or. soils%version < 2) return
        vadose_porosity = soils%porosity(i)
    end function

    ! The part of the suction that presses the grains together, in kPa and positive in compression.
    ! A negative suction is a pore pressure, which acts in full. It is NaN if soils%version is 1.
    elemental real(real64) function vadose_suction_stress(soils, i, suction) result(stress)
        type(vadose_table), intent(in) :: soils
        integer, intent(in) :: i
        real(real64), intent(in) :: suction
        integer(int64) :: row
        real(real64) :: x, c(0:3), share

        stress = nan
        if (i < 1 .or. i > soils%count .or. soils%version < 2) return
        call locate(soils, i, suction, entry_of(soils, i, suction), row, x)
        c = soils%stressed(:, row)
        share = c(0) + x * (c(1) + x * (c(2) + x * c(3)))
        stress = 0  ! a dry soil has none, even at infinity
        if (.not. abs(share) <= 0) stress = share * suction
    end function

    ! The least suction that gets the soil down to a water content, and the conductivity there (m/s).
    ! The suction is 0 from saturation up, and infinite if the soil never gets so dry.
    elemental subroutine vadose_from_water_content(soils, i, theta, suction, k)
        type(vadose_table), intent(in) :: soils
        integer, intent(in) :: i
        real(real64), intent(in) :: theta
        real(real64), intent(out) :: suction, k
        integer(int32) :: low, high, middle
        integer :: step
        real(real64) :: x, wanted, below, above, miss, gain(2), fall(2)

        suction = nan; k = nan
        if (i < 1 .or. i > soils%count) return
        low = soils%first(i)
        high = soils%first(i + 1) - 1
        x = 0
        if (theta >= soils%pieces(low)%c(1, 0)) then
            high = low
        else if (theta >= soils%pieces(high)%c(1, 0)) then
            do while (high - low > 1)
                middle = low + (high - low) / 2
                if (soils%pieces(middle)%c(1, 0) > theta) then
                    low = middle
                else
                    high = middle
                end if
            end do
            ! Newton's method, with a bisection whenever it would leave the bracket.
            wanted = theta - soils%pieces(high)%c(1, 0)
            below = 0
            above = soils%ends(high) - soils%ends(low)
            x = above * wanted / (soils%pieces(low)%c(1, 0) - soils%pieces(high)%c(1, 0))
            do step = 1, 60
                call cubics(soils%pieces(high), x, gain, fall)
                miss = gain(1) - wanted
                if (abs(miss) <= 1e-15_real64 * wanted) exit
                if (miss < 0) then
                    below = x
                else
                    above = x
                end if
                if (fall(1) > 0) x = x - miss / fall(1)
                if (.not. (below < x .and. x < above)) x = (below + above) / 2
            end do
        else if (.not. theta < soils%pieces(high)%c(1, 0)) then  ! NaN
            return
        end if
        suction = soils%ends(high) - x
        call cubics(soils%pieces(high), x, gain, fall)
        k = soils%k_sat(i) * (soils%pieces(high)%c(2, 0) + gain(2))
    end subroutine

end module
