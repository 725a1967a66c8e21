# Runs a Tcl deck and writes the events that trace.py describes, one JSON list a line.
# The adapter puts `deck`, `history`, `probes`, `variables`, `pictured` and the files' names in the namespace first.
namespace eval ::limen {
    variable out [open $eventFile a]
    variable failed {}
    variable controlled {}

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
    proc note {line} {
        variable out
        ::puts $out $line
    }

    proc probe {lister target commands} {
        if {[string is integer -strict $target]} {
            set tags $target
        } elseif {[info exists ::$target]} {
            set tags [set ::$target]
        } elseif {[string tolower $target] eq "all"} {
            set tags [$lister]
        } else {
            set tags {}
        }
        if {[lindex $commands 0 0] eq "nodeReaction"} { reactions }
        set rows {}
        foreach tag $tags {
            set row {}
            foreach command $commands { lappend row [words [apart [eval [linsert $command 1 $tag]]]] }
            lappend rows [array_of $row]
        }
        return [array_of $rows]
    }

    proc note_position {} {
        variable controlled
        if {$controlled eq ""} return
        catch {note [words [concat at $controlled [eval nodeDisp $controlled]]]}
    }

    proc step {arguments} {
        variable probes
        set status [uplevel #0 [linsert $arguments 0 ::limen::real_analyze]]
        variable failed [expr {$status ne "" && $status != 0}]
        if {$failed} {
            note [words [list failed [getTime] $status]]
            return $status
        }
        set values {}
        foreach each $probes {
            if {[catch {eval [linsert $each 0 probe]} value]} { set value {[]} }
            lappend values $value
        }
        note_position
        note [array_of [list [text state] [text [getTime]] [array_of $values]]]
        return 0
    }

    # Notes how far the model moved. Draws it, if that was asked for or the analysis failed.
    proc end_model {} {
        variable failed
        variable pictured
        if {$failed eq ""} return
        set wanted [expr {$failed || $pictured}]
        set failed {}
        set moved 0
        set reach 0
        foreach tag [getNodeTags] {
            set point [nodeCoord $tag]
            foreach place $point move [lrange [apart [nodeDisp $tag]] 0 [expr {[llength $point] - 1}]] {
                if {abs($place) > $reach} { set reach [expr {abs($place)}] }
                if {$move ne "" && abs($move) > $moved} { set moved [expr {abs($move)}] }
            }
        }
        note [words [list moved $moved $reach]]
        if {$wanted} draw
    }

    # Leaves the file that drawing.py reads.
    proc draw {} {
        variable pictureFile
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
        set file [open $pictureFile w]
        ::puts $file [array_of [list [array_of $nodes] [array_of $elements]]]
        close $file
    }

    proc hooked_analyze {args} {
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

    proc noted {name args} {
        if {$name eq "wipe" || $name eq "reset"} { catch end_model }
        if {$name eq "wipe" || [lindex $args 0] eq "DisplacementControl"} { variable controlled [lrange $args 1 2] }
        note [words [linsert $args 0 $name]]
        set value [uplevel 1 [linsert $args 0 ::limen::real_$name]]
        hook
        return $value
    }

    # Some interpreters make their analysis commands anew with each model.
    proc hook {} {
        foreach name {analyze model integrator loadConst setTime wipe reset exit quit} {
            if {[info commands ::$name] eq "" || [info procs ::$name] ne ""} continue
            catch {rename ::limen::real_$name {}}
            rename ::$name ::limen::real_$name
            switch $name {
                analyze { set body {::limen::hooked_analyze} }
                exit - quit { set body {::limen::finish} }
                default { set body [list ::limen::noted $name] }
            }
            proc ::$name args "uplevel 1 \[linsert \$args 0 $body\]"
        }
    }

    proc finish {{status 0}} {
        variable out
        variable variables
        foreach name $variables {
            if {![catch {words [set ::$name]} value]} { note [array_of [list [text variable] [text $name] $value]] }
        }
        catch end_model
        catch {real_wipe}
        note [words [list end $status]]
        close $out
        real_exit
    }

    hook
}

if {[catch {source $::limen::deck} ::limen::problem] == 1} {
    puts stderr $::errorInfo
    ::limen::note [::limen::words [list error [string range $::errorInfo 0 600]]]
}
::limen::finish
