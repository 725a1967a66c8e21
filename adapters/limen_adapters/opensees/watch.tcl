# Follows OpenSees in a Tcl interpreter, and notes the events that trace.py describes. watch.py is its twin.
# tcl.py puts the request, with `history`, `probes`, `recorded`, `seed` and so on, in the namespace first. The runner
# defines `note`, which takes an event as a line of JSON, and `members`, which looks a set up; and it calls `start`.
# An interpreter may lack Tcl's script library, so nothing here uses what that defines, such as max() and min().
namespace eval ::limen {
    # Whether the last analysis failed; empty once its model has ended.
    variable failed {}
    # The node and freedom of the model's last DisplacementControl.
    variable controlled {}
    variable modes 1
    # The model's largest displacement when it was last drawn to the peakFile.
    variable peak 0
    # For each UniformExcitation, an empty pattern on the same series: its load factor is the ground's.
    variable gauges {}
    variable lastGauge 2000000000
    # Whether the integrator may leave the loads at a time within the step, as HHT does.
    variable loadsLag 0
    # Since the last analysis. An element that is left without its node cannot safely be read.
    variable lostNode 0
    # Whether the deck has called srand, or has been noted to draw without it.
    variable randomSettled 0

    # The arguments of the recorders that responses are read from, until their columns have been noted.
    variable recorders {}

    proc text {word} { return "\"[string map {\\ / \" ' \n { } \r { } \t { }} $word]\"" }
    proc array_of {items} { return "\[[join $items ,]\]" }
    proc words {items} {
        set quoted {}
        foreach item $items { lappend quoted [text $item] }
        return [array_of $quoted]
    }
    # OpenSees joins numbers in fields of %35.20f, so that large ones run together.
    proc apart {numbers} {
        regsub -all {(\.\d{20})(?=-?\d+\.\d{20})} $numbers {\1 } numbers
        return $numbers
    }

    proc tags_of {lister target} {
        if {[string is integer -strict $target]} { return $target }
        if {[set tags [members $lister $target]] eq "" && [string tolower $target] eq "all"} { return [$lister] }
        return $tags
    }

    # The commands' answers for each tag, or null for a tag that is not in the model.
    proc probe {lister target commands} {
        set rows {}
        foreach tag [tags_of $lister $target] {
            set row {}
            set absent [catch {
                foreach command $commands { lappend row [words [apart [eval [linsert $command 1 $tag]]]] }
            }]
            # eleResponse does not object to a missing element.
            if {!$absent && [lindex $row 0] eq {[]}} {
                if {![info exists present]} { foreach each [$lister] { set present($each) 1 } }
                set absent [expr {![info exists present($tag)]}]
            }
            lappend rows [expr {$absent ? "null" : [array_of $row]}]
        }
        return [array_of $rows]
    }

    proc probe_all {} {
        variable probes
        set values {}
        foreach each $probes {
            if {[catch {eval [linsert $each 0 probe]} value]} { set value {[]} }
            lappend values $value
        }
        return [array_of $values]
    }

    proc note_position {} {
        variable controlled
        if {$controlled eq ""} return
        catch {note [words [concat at $controlled [eval nodeDisp $controlled]]]}
    }

    proc note_ground {} {
        variable gauges
        variable loadsLag
        # This applies the loads of the step's end.
        if {$gauges ne "" && $loadsLag} reactions
        foreach {tag gauge} $gauges { catch {note [words [list ground $tag [string trim [getLoadFactor $gauge]]]]} }
    }

    proc note_state {} {
        variable probes
        variable failed 0
        variable lostNode 0
        note_recorders
        if {[string match *nodeReaction* $probes]} { catch reactions }
        note [array_of [list [text state] [text [getTime]] [probe_all]]]
        if {$::limen::peakFile ne ""} { catch draw_peak }
    }

    proc draw_peak {} {
        variable peak
        set moved 0
        foreach tag [getNodeTags] {
            set moved [largest $moved [lrange [apart [nodeDisp $tag]] 0 [llength [nodeCoord $tag]]-1]]
        }
        if {$moved <= $::limen::peakGrowth * $peak} return
        set peak $moved
        draw $::limen::peakFile
    }

    proc step {arguments} {
        set status [uplevel #0 [linsert $arguments 0 ::limen::real_analyze]]
        if {$status ne "" && $status != 0} {
            variable failed 1
            note [words [list failed [getTime] $status]]
            return $status
        }
        note_position
        note_ground
        note_state
        return 0
    }

    # Notes the model's last state, and how far it moved. Draws it, if that was asked for or the analysis failed.
    proc end_model {} {
        variable failed
        variable pictured
        variable peak 0
        variable lostNode
        catch note_recorders
        if {$failed eq ""} return
        set wanted [expr {$failed || $pictured}]
        if {!$failed && !$lostNode} { note [array_of [list [text final] [probe_all]]] }
        set failed {}
        lassign {0 0 0} moved reach turned
        foreach tag [getNodeTags] {
            set point [nodeCoord $tag]
            set freedoms [apart [nodeDisp $tag]]
            set count [llength $point]
            set reach [largest $reach $point]
            set moved [largest $moved [lrange $freedoms 0 [expr {$count - 1}]]]
            if {"$count [llength $freedoms]" in {"2 3" "3 6"}} {
                set turned [largest $turned [lrange $freedoms $count end]]
            }
        }
        # The third freedom of a plane u-p element's node is a pore pressure.
        if {$turned > 1} {
            catch {foreach tag [getEleTags] { if {[regexp -nocase {u_?p\s*$} [eleType $tag]]} { set turned 0 } }}
        }
        note [words [list moved $moved $reach $turned]]
        if {$wanted} { draw $::limen::pictureFile }
    }

    proc largest {found numbers} {
        foreach each $numbers { if {abs($each) > $found} { set found [expr {abs($each)}] } }
        return $found
    }

    # Leaves the file that drawing.py reads.
    proc draw {path} {
        set nodes {}
        set elements {}
        foreach tag [getNodeTags] {
            lappend nodes [array_of [list $tag [words [nodeCoord $tag]] [words [apart [nodeDisp $tag]]]]]
        }
        foreach tag [getEleTags] {
            set name [eleType $tag]
            switch -regexp -- [string tolower $name] {
                truss { set stresses [eleResponse $tag material stress] }
                brick|fournodetet|quad|tri { set stresses [eleResponse $tag stresses] }
                default { set stresses {} }
            }
            lappend elements [array_of [list $tag [text $name] [words [eleNodes $tag]] [words $stresses]]]
        }
        set fields {}
        if {$::limen::coloured && !$::limen::lostNode} {
            if {[catch {foreach each $::limen::probes { lappend fields [throughout {*}$each] }}]} { set fields {} }
        }
        set file [open $path w]
        ::puts $file [array_of [list [array_of $nodes] [array_of $elements] [array_of $fields]]]
        close $file
    }

    # A probe's own tags; and its answers at every node, or every element of their types, each after its tag.
    proc throughout {lister target commands} {
        set own [tags_of $lister $target]
        set of_elements [expr {$lister eq "getEleTags"}]
        if {$of_elements} { foreach tag $own { catch {set types([eleType $tag]) 1} } }
        set rows {}
        foreach tag [$lister] {
            if {$of_elements && ![info exists types([eleType $tag])]} continue
            lappend rows [array_of [list $tag [string range [probe $lister $tag $commands] 1 end-1]]]
        }
        return [array_of [list [words $own] [array_of $rows]]]
    }

    proc on_analyze {name args} {
        variable history
        set numbers {}
        foreach each $args { if {[string is double -strict $each]} { lappend numbers $each } }
        note_position
        note [words [concat analyze [getTime] $numbers]]
        set count [lindex $args 0]
        if {!$history || [llength $numbers] > 2 || ![string is integer -strict $count] || $count < 1} {
            return [step $args]
        }
        for {set status 0} {$count > 0 && $status == 0} {incr count -1} { set status [step [lreplace $args 0 0 1]] }
        return $status
    }

    # OpenSees leaves only the last mode's state, so each mode is solved by a call of its own.
    proc on_spectrum {name args} {
        variable modes
        if {[set place [lsearch -exact $args -mode]] >= 0} {
            set calls [list [lindex $args [incr place]] $args]
        } else {
            for {set mode 1} {$mode <= $modes} {incr mode} { lappend calls $mode [linsert $args end -mode $mode] }
        }
        foreach {mode arguments} $calls {
            set value [uplevel 1 [linsert $arguments 0 ::limen::real_$name]]
            note [words [list mode $mode]]
            note_state
        }
        return $value
    }

    proc on_pattern {name args} {
        variable absolute
        variable gauges
        variable lastGauge
        variable loadFactor
        if {$loadFactor ne "" && [lindex $args 0] eq "Plain"} {
            set own [expr {[llength $args] > 4 ? [lindex $args 4] : 1}]
            set body [lrange $args [expr {[llength $args] > 4 ? 5 : 3}] end]
            set args [concat [lrange $args 0 2] -fact [expr {double($own) * $loadFactor}] $body]
        }
        set uniform [expr {[lindex $args 0] eq "UniformExcitation"}]
        note [words [linsert [expr {$uniform ? $args : [lrange $args 0 1]}] 0 pattern]]
        # The gauge comes first, so that the deck's own pattern stays the current one.
        if {$absolute && $uniform && [set place [lsearch -regexp $args {^-accel(eration)?$}]] >= 0} {
            uplevel 1 [list ::limen::real_pattern Plain [incr lastGauge] [lindex $args [incr place]] {}]
            dict set gauges [lindex $args 1] $lastGauge
        }
        uplevel 1 [linsert $args 0 ::limen::real_pattern]
    }

    # Notes what a factor on the patterns would miss, or should not touch.
    proc on_load {name args} {
        set is_continuum [expr {$name eq "element" && [regexp -nocase {quad|brick|tri\d|tet} [lindex $args 0]]}]
        if {$name eq "sp" || $is_continuum || ($name ne "element" && [regexp -- {-const|Temp} $args])} {
            note [words [linsert $args 0 $name]]
        }
        uplevel 1 [linsert $args 0 ::limen::real_$name]
    }

    proc on_recorder {name args} {
        variable recorded
        variable recorders
        set value [uplevel 1 [linsert $args 0 ::limen::real_recorder]]
        note [array_of [list [text recorder] [words $args] 0 null]]
        foreach file $recorded {
            if {[string first $file [join $args]] >= 0} { lappend recorders $args; break }
        }
        return $value
    }

    # Notes each again, with the members that the model has now, and how many values each element gives.
    proc note_recorders {} {
        variable recorders
        foreach arguments $recorders[set recorders {}] {
            set numbers [lsort -real [regexp -all -inline {\m\d+\M} "0 [join $arguments]"]]
            set is_range [regexp {Range} $arguments]
            set of_elements [string match *Element [lindex $arguments 0]]
            for {set at 1} {$at < [llength $arguments]} {incr at} {
                set is_file [regexp {^-(file\w*|xml|binary|csv)$} [lindex $arguments $at-1]]
                if {!$is_file && [string is alpha [string index [lindex $arguments $at] 0]]} break
            }
            set members {}
            foreach tag [expr {$of_elements ? [getEleTags] : [getNodeTags]}] {
                if {$tag ni $numbers && !($is_range && $tag <= [lindex $numbers end])} continue
                set width 0
                if {$of_elements} { catch {set width [llength [apart [eleResponse $tag {*}[lrange $arguments $at end]]]]} }
                lappend members [array_of [list $tag $width]]
            }
            set dimensions [llength [nodeCoord [lindex [getNodeTags] 0]]]
            note [array_of [list [text recorder] [words $arguments] $dimensions [array_of $members]]]
        }
    }

    proc on_exec {name args} {
        if {[regexp -nocase {opensees|xara|python|mpiexec|mpirun|\.(py|tcl|sh|bat)\M} $args]} { note [words program] }
        uplevel 1 [linsert $args 0 ::limen::real_exec]
    }

    proc noted {name args} {
        variable gauges
        lassign $args kind tag
        switch $name {
            wipe - reset { catch end_model }
            integrator {
                if {$kind eq "DisplacementControl"} { variable controlled [lrange $args 1 2] }
                variable loadsLag [expr {$kind ne "Newmark"}]
            }
            remove {
                if {$kind eq "node"} { variable lostNode 1 }
                if {$kind in {loadPattern pattern} && [dict exists $gauges $tag]} {
                    real_remove loadPattern [dict get $gauges $tag]
                    dict unset gauges $tag
                }
            }
        }
        if {$name eq "wipe"} { variable controlled {}; set gauges {} }
        note [words [linsert $args 0 $name]]
        set value [uplevel 1 [linsert $args 0 ::limen::real_$name]]
        if {$name eq "eigen"} {
            set found [llength [apart $value]]
            variable modes [expr {$found ? $found : 1}]
            note [words [concat eigenvalues [apart $value]]]
        }
        hook
        return $value
    }

    variable hooks {
        analyze on_analyze  pattern on_pattern  exec on_exec  recorder on_recorder
        responseSpectrumAnalysis on_spectrum  responseSpectrum on_spectrum
        model noted  integrator noted  eigen noted  remove noted  loadConst noted  setTime noted  wipe noted  reset noted
        analysis noted  wipeAnalysis noted  modalProperties noted  algorithm noted  test noted  logFile noted
    }

    if {$loadFactor ne ""} { lappend hooks load on_load eleLoad on_load sp on_load element on_load }

    # Interpreters make some of their commands anew with each model, and xara its spectrum analysis with each
    # modalProperties.
    proc hook {} {
        variable hooks
        foreach {name handler} $hooks {
            if {[info commands ::$name] eq "" || [info procs ::$name] ne ""} continue
            catch {rename ::limen::real_$name {}}
            rename ::$name ::limen::real_$name
            proc ::$name args "uplevel 1 \[linsert \$args 0 ::limen::$handler $name\]"
        }
    }

    # Tcl would seed rand() from the clock. `number` tells apart the interpreters of one run.
    proc seed_random {number} {
        variable seed
        expr {srand($seed)}
        if {$number} { expr {srand(1 + int(rand() * 2147483646 * ($number + 0.5)) % 2147483646)} }
        rename ::tcl::mathfunc::rand ::limen::real_rand
        rename ::tcl::mathfunc::srand ::limen::real_srand
        proc ::tcl::mathfunc::srand {seed} {
            set ::limen::randomSettled 1
            ::limen::real_srand $seed
        }
        proc ::tcl::mathfunc::rand {} {
            if {!$::limen::randomSettled} { ::limen::note [::limen::words random] }
            set ::limen::randomSettled 1
            ::limen::real_rand
        }
    }

    proc start {number} {
        seed_random $number
        hook
    }
}
