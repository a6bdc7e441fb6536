<?xml version="1.0" encoding="UTF-8"?>
<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">
  <model metaid="atp_cycle" id="atp_cycle">
    <annotation><s2c:model xmlns:s2c="urn:sbml2circuit:annotation:1">{"format_version": 1, "software": {"sbml2circuit": "0.1.0"}, "model": {"id": "atp_cycle", "name": "atp_cycle", "time": 0.0, "overrides": {}, "units": {"substance": null, "extent": null, "volume": null, "time": null}}, "assumptions": {"fuels": {}, "driven": [], "undriven": [], "unpaired": [], "energies": [], "temperature": 310.15, "tolerance": 0.05, "standard_concentration": null}, "steady_state": {"status": "steady", "stable": true, "reason": "", "period": null, "growing": [], "method": "elimination", "fixed_point": null}, "balance": {"verdict": "driven", "residual": 6.3918983578955615, "tolerance": 0.05, "cycles": [{"transitions": ["load", "turn", "reset"], "coefficients": [1, 1, 1], "affinity": 11.071092712691188, "closed": false, "converts": {"ADP": 1, "ATP": -1, "Pi": 1}}]}, "entropy_production": {"value": 9.158267258101487, "complete": true, "undetermined": [], "uncertainty": null, "budget": {"batteries": 9.158267258101487, "grounds": 0.0, "one_way": 0.0, "measured": 0.0}, "fuels": {"ATP": {"turnover": 0.8272234273318873, "energy": 11.07109271269119, "basis": "model", "power": 9.158267258101487}}}, "cross_check": {"status": "agrees", "max_error": 1.5990464646405163e-15, "worst": "E", "detail": "libRoadRunner agrees, to 2e-15 (relative)."}, "findings": [], "species": {}, "reactions": {}, "transitions": {}, "moieties": [{"E": 1, "Fp": 1, "Ep": 1}], "performance": [{"subject": null, "battery": "load", "cause": "fuel", "resistance": 3267.1428571428587, "load_resistance": 159.72698412698412, "load_dissipation": 6.622315897519546, "max_efficiency": 0.7230970347214299, "power_transfer": 0.17775064636598673, "amplification": {"Ep": 132.1740006197707, "Fp": 42.085430224150386, "E": 0.044097372860930344}, "amplification_bound": 11.07109271269119, "sensitivity": {"turn": 3426.8698412698427, "load": 3426.8698412698427, "reset": 3426.8698412698427}}]}</s2c:model></annotation>
    <listOfCompartments>
      <compartment sboTerm="SBO:0000410" id="default_compartment" spatialDimensions="3" size="1" constant="true"/>
    </listOfCompartments>
    <listOfSpecies>
      <species id="Ep" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="Ep" role="dynamic" amount="0.40455531453362253" concentration="0.40455531453362253" free_energy="5.789086044967468" free_energy_uncertainty="null" free_energy_basis="convention" potential="132.17400061977077"/></annotation>
      </species>
      <species id="Fp" compartment="default_compartment" initialConcentration="0" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="Fp" role="dynamic" amount="0.5520607375271149" concentration="0.5520607375271149" free_energy="4.333798812360626" free_energy_uncertainty="null" free_energy_basis="convention" potential="42.08543022415039"/></annotation>
      </species>
      <species id="E" compartment="default_compartment" initialConcentration="1" hasOnlySubstanceUnits="false" boundaryCondition="false" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="E" role="dynamic" amount="0.04338394793926247" concentration="0.04338394793926247" free_energy="0.016310698824315573" free_energy_uncertainty="null" free_energy_basis="convention" potential="0.044097372860930344"/></annotation>
      </species>
      <species id="ATP" compartment="default_compartment" initialConcentration="4" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="ATP" role="ground" fuel="ATP" evidence="named ATP" amount="4.0" concentration="4.0" free_energy="9.684798351571299" free_energy_uncertainty="null" free_energy_basis="convention" potential="64285.714285714326"/></annotation>
      </species>
      <species id="ADP" compartment="default_compartment" initialConcentration="0.5" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="ADP" role="ground" amount="0.5" concentration="0.5" free_energy="0.6931471805599453" free_energy_uncertainty="null" free_energy_basis="convention" potential="1.0"/></annotation>
      </species>
      <species id="Pi" compartment="default_compartment" initialConcentration="2" hasOnlySubstanceUnits="false" boundaryCondition="true" constant="false">
        <annotation><s2c:species xmlns:s2c="urn:sbml2circuit:annotation:1" name="Pi" role="ground" amount="2.0" concentration="2.0" free_energy="-0.6931471805599453" free_energy_uncertainty="null" free_energy_basis="convention" potential="1.0"/></annotation>
      </species>
    </listOfSpecies>
    <listOfReactions>
      <reaction id="turn" reversible="true">
        <annotation><s2c:reaction xmlns:s2c="urn:sbml2circuit:annotation:1" name="turn" law="mass-action" rate="0.8272234273318873" transition="turn" free_energy="-1.4552872326068425" free_energy_uncertainty="null" free_energy_basis="determined"><s2c:transition kind="resistor" source="Ep" target="Fp" two_way="true" reactions='["turn"]' law="mass-action" potentials="[132.17400061977077, 42.08543022415039]" resistance="108.9047619047619" drive="0.0" emf="0.0" current="0.8272234273318873" affinity="1.144417635700135" dissipation="0.9466890789029209"/></s2c:reaction></annotation>
        <listOfReactants>
          <speciesReference species="Ep" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Fp" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <cn type="integer"> 3 </cn>
                <ci> Ep </ci>
              </apply>
              <apply>
                <times/>
                <cn> 0.7 </cn>
                <ci> Fp </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="load" reversible="true">
        <annotation><s2c:reaction xmlns:s2c="urn:sbml2circuit:annotation:1" name="load" law="mass-action" rate="0.8272234273318873" fuel="ATP" evidence="takes up ATP (named ATP)" transition="load" free_energy="-3.218875824868201" free_energy_uncertainty="null" free_energy_basis="determined"><s2c:transition kind="battery" source="E" target="Ep" two_way="true" reactions='["load"]' law="mass-action" potentials="[0.044097372860930344, 132.17400061977077]" resistance="3267.1428571428587" drive="11.07109271269119" emf="2834.7870151155203" current="0.8272234273318873" affinity="3.0656184010181575" dissipation="2.53595136058194" fuel="ATP" cause="fuel" evidence="takes up ATP (named ATP)"/></s2c:reaction></annotation>
        <listOfReactants>
          <speciesReference species="E" stoichiometry="1" constant="true"/>
          <speciesReference species="ATP" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="Ep" stoichiometry="1" constant="true"/>
          <speciesReference species="ADP" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <cn type="integer"> 5 </cn>
                <ci> E </ci>
                <ci> ATP </ci>
              </apply>
              <apply>
                <times/>
                <cn> 0.2 </cn>
                <ci> Ep </ci>
                <ci> ADP </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
      <reaction id="reset" reversible="true">
        <annotation><s2c:reaction xmlns:s2c="urn:sbml2circuit:annotation:1" name="reset" law="mass-action" rate="0.8272234273318873" transition="reset" free_energy="-5.0106352940962555" free_energy_uncertainty="null" free_energy_basis="determined"><s2c:transition kind="resistor" source="Fp" target="E" two_way="true" reactions='["reset"]' law="mass-action" potentials="[42.08543022415039, 0.044097372860930344]" resistance="50.82222222222223" drive="0.0" emf="0.0" current="0.8272234273318873" affinity="6.861056675972897" dissipation="5.675626818616625"/></s2c:reaction></annotation>
        <listOfReactants>
          <speciesReference species="Fp" stoichiometry="1" constant="true"/>
        </listOfReactants>
        <listOfProducts>
          <speciesReference species="E" stoichiometry="1" constant="true"/>
          <speciesReference species="Pi" stoichiometry="1" constant="true"/>
        </listOfProducts>
        <kineticLaw>
          <math xmlns="http://www.w3.org/1998/Math/MathML">
            <apply>
              <minus/>
              <apply>
                <times/>
                <cn> 1.5 </cn>
                <ci> Fp </ci>
              </apply>
              <apply>
                <times/>
                <cn> 0.01 </cn>
                <ci> E </ci>
                <ci> Pi </ci>
              </apply>
            </apply>
          </math>
        </kineticLaw>
      </reaction>
    </listOfReactions>
  </model>
</sbml>
